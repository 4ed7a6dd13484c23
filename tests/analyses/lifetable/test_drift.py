"""A removed cause whose share of the deaths changes with age, against the integrals of its law."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.life_table_scenarios import CAUSES, STARTS, forces, time_lived, true_rates
from tests.helpers import close, codes, refusal_of, values

RATES, LIVED = true_rates()


def expected_deaths(size, cancer=1.0):
    exposure = size * LIVED / LIVED.sum()
    counts = {"cancer": cancer * RATES[:, 0] * exposure, "other": RATES[:, 1] * exposure}
    return pl.DataFrame({"age": STARTS, "exposure": exposure, **counts})


def at_birth(table, column="gained", **options):
    return values(mdmcli.lifetable(table, CAUSES, at=0, **options), column, state="(total)")[0]


@pytest.mark.parametrize(("removed", "left", "within"), [("other", 0, 0.25), ("cancer", 1, 0.008)])
def test_the_gain_is_that_of_the_law(removed, left, within):
    """With one share throughout the open interval, the main cause's is 1.7 years too low."""
    truth = time_lived(forces()[:, left]).sum() - LIVED.sum()
    assert abs(at_birth(expected_deaths(1e8), remove=removed) - truth) < within


def test_it_is_the_same_in_months():
    table, spec = expected_deaths(1e5), CAUSES | {"time_unit": "years"}
    years, months = (
        mdmcli.lifetable(table, spec, remove="other", unit=unit) for unit in ("years", "months")
    )
    for column in ("estimate", "se", "gained_se"):
        close(values(months, column), 12 * values(years, column))


def test_no_number_of_deaths_removes_the_doubt(monkeypatch):
    """It is what a drift that is 0.02 a year off would do."""
    from mdmcli.analyses.lifetable import old_ages

    def nudged(mortality, kept, drift_of=old_ages.drift_of):
        drift = drift_of(mortality, kept)
        return drift._replace(offset=drift.offset + 1e-6)

    def results(column):
        found = mdmcli.lifetable(table, CAUSES, remove="other", at=[0, 70])
        spans = mdmcli.lifetable(table, CAUSES, remove="other", quantity="lifespan")
        return np.append(values(found, column), values(spans, column, measure="sd"))

    table = expected_deaths(1e13)
    estimate, se = results("estimate"), results("se")
    close(at_birth(table, "gained_se", remove="other"), se[0], 1e-4)
    monkeypatch.setattr(old_ages, "drift_of", nudged)
    close(se, 0.02 * np.abs(results("estimate") - estimate) / 1e-6, 1e-3)


def test_a_gain_is_never_a_loss():
    random = np.random.default_rng(1)
    table = expected_deaths(1e6).join(pl.DataFrame({"trial": range(300)}), how="cross")
    share = pl.Series(random.choice([0, 0.001, 0.1, 0.5, 0.7], len(table)))
    dead = pl.col("cancer") + pl.col("other")
    table = table.with_columns(cancer=dead * share, other=dead * (1 - share))
    found = mdmcli.lifetable(
        table, CAUSES, by="trial", remove="cancer", at=85, accept="absurd-expectancy"
    )
    assert values(found, "gained").min() > -1e-9


@pytest.mark.parametrize(
    ("size", "cancer", "code"), [(1e7, 0.3, "absurd-expectancy"), (1.3e4, 1, "thin-table")]
)
def test_what_rests_on_the_open_interval_is_refused(size, cancer, code):
    table = expected_deaths(size, cancer)
    assert "--end 85" in refusal_of(code, mdmcli.lifetable, table, CAUSES, remove="other")
    assert not codes(mdmcli.lifetable(table, CAUSES, remove="other", end=85))
    assert not codes(mdmcli.lifetable(table, CAUSES, remove="cancer"))
    assert at_birth(table, remove="other", textbook=True, accept="thin-table") > 20
