"""One small table, to be saved in each type of file that keeps numbers as numbers."""

import polars as pl

import mdmcli
from tests.helpers import RISKS, SURVIVAL, values

# The second time has more decimals than a spreadsheet shows.
DATA = pl.DataFrame({"time": [1.1, 2.123456789012, 3.0], "to": [1, 0, 2], "arm": [2, 1, 2]})
CODED = RISKS | {"codes": {1: "a", 2: "b"}}

BORN = SURVIVAL | {"columns": {"origin": "born"}}
MARRIAGE = {
    "states": ["single", "married"],
    "transitions": {"single": ["married"]},
    "wide": {"married": {"time": "wed"}},
}


def exposure(data, spec, **options):
    """The time at risk of all the people together."""
    return values(mdmcli.estimate(data, spec, quantity="rate", **options), "exposure")[0]


def moves(data, spec, **options):
    """How many people make each transition, in each group."""
    result = mdmcli.estimate(data, spec, quantity="rate", **options)
    return values(result, "count").tolist()
