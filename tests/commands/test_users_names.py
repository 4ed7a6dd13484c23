"""A column of groups may have any name, also one that a command uses itself."""

import io
import shlex

import polars as pl
import pytest

import mdmcli
from mdmcli.model.data.groups import users_name
from mdmcli.outputs.formats import FORMATS
from mdmcli.outputs.writers.record import Call
from tests.helpers import config, sample

MELANOMA = pl.read_csv(sample("melanoma.csv")).select("days", "outcome", "age", g="ulcer")
WOMEN = sample("us-women-initial.csv")
RATES = {"rate": 0.0001, "transition": "alive:other"}
PROFILES = {"covariates": "age", "profile": ["age=50", "age=60"], "at": 1000}


def twice(name, n_rows=None):
    """A sample in two groups."""
    rows = pl.read_csv(sample(name), infer_schema=False, n_rows=n_rows)
    both = pl.concat(rows.with_columns(g=pl.lit(group)) for group in "xy")
    return both.with_columns(id=pl.col("id") + pl.col("g")) if "id" in rows.columns else both


def of_melanoma(command, **options):
    return command, MELANOMA, "melanoma", options


CALLS = [
    of_melanoma("check"),
    of_melanoma("estimate", at=1000),
    of_melanoma("estimate", quantity="hazard", states="other", band=True, at=1000),
    of_melanoma("estimate", quantity="rate", per=1000, unit="years", contrast="difference"),
    of_melanoma("estimate", quantity="summary"),
    of_melanoma("estimate", quantity="quantile"),
    of_melanoma("partial", remove="other", quantity="time-in-state", at=1000),
    of_melanoma("test", pairwise=True),
    of_melanoma("test", method="smr", quantity="counts", **RATES),
    of_melanoma("test", method="ks", **RATES),
    of_melanoma("regress", covariates="age", quantity="proportionality"),
    of_melanoma("regress", covariates="age", method="poisson"),
    of_melanoma("regress", quantity="probability", **PROFILES),
    ("panel", twice("waves.csv", 600), "waves", {}),
    ("lifetable", twice("deaths-by-cause.csv"), "causes", {"remove": "cancer"}),
    ("lifetable", twice("deaths-by-cause.csv"), "causes", {"quantity": "decomposition"}),
    ("simulate", twice("marital-rates.csv"), "marital", {"size": 5, "end": 50, "seed": 1}),
    ("aggregate_solve", twice("us-women.csv"), "us-women", {"initial": WOMEN}),
    ("incidence", twice("danish-women.csv"), "first-marriage", {"initial": "single=32542"}),
    ("case_control", twice("pustulosis.csv"), "menopause", {"prevalence": sample("menopause.csv")}),
]


def numbers(table):
    """The rows, without the hypothesis, which names the groups."""
    cells = [column for column in table if column.dtype != pl.String or "(" not in column[0]]
    return pl.DataFrame(cells).rows()


def own_names(result):
    tables = [result.table, *(section for _, section in result.sections)]
    tables += [result.chart().data] if result.chart else []
    return {name for table in tables for name in map(users_name, table.columns)}


@pytest.mark.parametrize(("command", "data", "spec", "options"), CALLS)
def test_each_name_of_its_own_leaves_the_numbers_as_they_are(command, data, spec, options):
    analysis = getattr(mdmcli, command)
    plain = analysis(data, config(spec), by="g", **options)
    names = own_names(plain) | {"*", "^.*$", "crude", "gained", "group", "state", "limits"}
    if "initial" in options or "prevalence" in options:
        names.remove("state")  # their second file has such a column
    for name in sorted(names - set(data.columns) - ROLES):
        found = analysis(data.rename({"g": name}), config(spec), by=name, **options)
        assert numbers(found.table) == numbers(plain.table), name
        if "g" in plain.table.columns:
            is_taken = name.lower() in map(str.lower, plain.table.columns)
            assert found.table.columns[0] == (f"by_{name}" if is_taken else name)
        for form in ("table", "csv", "json"):
            FORMATS[form].write(found, io.BytesIO(), Call(command, {}))
        if found.chart:
            assert found.chart().data.rows() == plain.chart().data.rows(), name


ROLES = {"id", "entry", "exit", "from", "to", "count", "time", "start", "end", "exposure"}
"""A column of such a name is read as that."""


@pytest.mark.parametrize("name", ["*", "crude", "state"])
def test_a_figure_shows_the_name_as_it_is(run, name):
    MELANOMA.rename({"g": name}).write_csv("data.csv")
    call = f"test data.csv -s configs/melanoma-survival.yaml --by {shlex.quote(name)}"
    run(f"{call} --plot figure.svg")
    with open("figure.svg") as figure:
        assert f"{name} = present" in figure.read()
