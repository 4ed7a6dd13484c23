"""Covariates and groups that foretell the outcome, and columns with two uses."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, refusal_of, values

RANDOM = np.random.default_rng(0)
ONSET, DEATH = RANDOM.exponential(5, 200), RANDOM.exponential(10, 200)
PEOPLE = pl.DataFrame(
    {"onset": np.minimum(ONSET, DEATH), "fell": ONSET < DEATH, "end": DEATH, "died": True}
)
WIDE = {
    "states": ["well", "ill", "dead"],
    "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
    "wide": {"ill": {"time": "onset", "status": "fell"}, "dead": {"time": "end", "status": "died"}},
    "derive": {"wait": "onset / 2", "twice": "wait * 2", "early": "fell AND onset <= 2"},
}


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        (mdmcli.regress, {"covariates": "onset"}),
        (mdmcli.regress, {"covariates": "twice", "transition": "well:dead"}),
        (mdmcli.regress, {"covariates": "end", "transition": "ill:dead"}),
        (mdmcli.test, {"by": "fell", "transition": "well:dead"}),
        (mdmcli.estimate, {"by": "early"}),
        (mdmcli.estimate, {"by": "early", "start": 1}),
        (mdmcli.partial, {"by": "fell", "remove": "well:dead"}),
    ],
)
def test_what_is_still_to_come_is_refused(analysis, options):
    assert "foretell" in refusal_of("from-the-future", analysis, PEOPLE, WIDE, **options)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        (mdmcli.regress, {"covariates": "wait", "transition": "ill:dead"}),
        (mdmcli.test, {"by": "onset", "cut": "onset=2", "transition": "ill:dead"}),
        (mdmcli.estimate, {"by": "early", "start": 2}),
        (mdmcli.estimate, {"by": "onset", "cut": "onset=2", "from_state": "ill", "start": 1}),
        (mdmcli.check, {"by": "fell"}),
    ],
)
def test_what_has_happened_by_then_passes(analysis, options):
    found = analysis(PEOPLE, WIDE, **options)
    assert found.table.height and not found.errors


@pytest.mark.parametrize("column", ["fell", "long", "recoded"])
def test_the_outcome_of_a_stay_is_no_group(column):
    derive = {"long": "onset > 3", "happened": "fell", "recoded": "NOT fell"}
    spec = SURVIVAL | {"derive": derive, "columns": {"exit": "onset", "status": "happened"}}
    refusal_of("from-the-future", mdmcli.estimate, PEOPLE, spec, by=column)


def test_an_age_that_the_exit_is_made_from_is_known_at_entry():
    columns = {"entry": "onset", "exit": "later", "status": "fell"}
    spec = SURVIVAL | {"derive": {"later": 'onset + "end"'}, "columns": columns}
    assert not mdmcli.regress(PEOPLE, spec, covariates="onset").warnings


def test_a_count_is_either_of_people_or_a_covariate():
    data = PEOPLE.with_columns(count=pl.int_range(pl.len()) % 3 + 1)
    spec = SURVIVAL | {"columns": {"exit": "end", "status": "died"}}
    refusal_of("count-as-covariate", mdmcli.regress, data, spec, covariates="count")
    told = spec | {"columns": spec["columns"] | {"count": ""}}
    renamed = mdmcli.regress(data.rename({"count": "k"}), spec, covariates="k")
    close(values(mdmcli.regress(data, told, covariates="count", strict=True)), values(renamed))
