"""Contrasts between life tables, and the decomposition of a gap."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.model.messages.errors import DataError, UsageError
from tests.analyses.lifetable.literal import (
    ABRIDGED,
    CAUSES,
    all_causes,
    counts,
    gradient,
    life_table,
    rates_of,
)
from tests.helpers import ILLNESS, Z_95, close, frame, has_plain_limits, refusal_of, said, values

EARLY = counts(1, level=1.3, year=1990)
LATE = counts(2, year=2020)
BOTH = pl.concat([EARLY, LATE])
MOVES = frame(
    """year,start,from,to,rate
    1,0,well,ill,0.1 1,0,well,dead,0.02 1,0,ill,well,0.2 1,0,ill,dead,0.1
    1,5,well,ill,0.2 1,5,well,dead,0.05 1,5,ill,well,0.1 1,5,ill,dead,0.3
    2,0,well,ill,0.05 2,0,well,dead,0.02 2,0,ill,well,0.4 2,0,ill,dead,0.08
    2,5,well,ill,0.1 2,5,well,dead,0.04 2,5,ill,well,0.1 2,5,ill,dead,0.35"""
).cast({"rate": float})


def total(result, column="estimate", **where):
    return values(result, column, state="(total)", **where)


def parts(table, spec=CAUSES, by="year", **options):
    return mdmcli.lifetable(table, spec, by=by, quantity="decomposition", **options)


def gap(table, spec=CAUSES, by="year", at=0, **options):
    return mdmcli.lifetable(table, spec, by=by, contrast="difference", at=at, **options)


class TestContrasts:
    EACH = mdmcli.lifetable(BOTH, CAUSES, by="year", at=65)

    def test_a_difference_adds_the_variances(self):
        found = gap(BOTH, at=65)
        close(total(found), np.diff(total(self.EACH)))
        close(total(found, "se"), np.hypot(*total(self.EACH, "se")))
        has_plain_limits(found, Z_95)

    def test_a_ratio_against_a_chosen_group(self):
        found = mdmcli.lifetable(
            BOTH, CAUSES, by="year", at=65, contrast="ratio", against="year=2020"
        )
        close(total(found), np.divide(*total(self.EACH)))
        assert set(found.table["against"]) == {"2020"}

    def test_a_total_against_its_part_is_refused(self):
        table = pl.concat([all_causes(counts(area=area)) for area in ("North", "Total")])
        assert "share events" in refusal_of("overlapping-groups", gap, table, None, by="area")

    @pytest.mark.parametrize("options", [{"ci": "log"}, {"per": 1000}])
    def test_options_that_would_do_nothing_are_refused(self, options):
        with pytest.raises(UsageError, match="does not go with --contrast"):
            gap(BOTH, **options)


class TestIntegral:
    @pytest.mark.parametrize("rule", ["standard", "constant"])
    def test_each_part_is_the_integral_of_its_slope(self, rule):
        starts = [0, 1, 5, 20, 40, 60, 80]
        tables = [
            counts(year, starts, level=level, year=year) for year, level in ((1, 1.3), (2, 1))
        ]
        first, second = map(rates_of, tables)
        mean_slope = np.mean(
            [
                gradient(
                    lambda m: life_table(m, rule, starts=starts)["e"][0],
                    first + t * (second - first),
                )
                for t in (np.arange(40) + 0.5) / 40
            ],
            axis=0,
        )
        close(total(parts(pl.concat(tables), ax=rule)), mean_slope * (second - first), 1e-4)

    def test_swapping_the_groups_changes_only_the_signs(self):
        close(values(parts(BOTH, against="year=2020")), -values(parts(BOTH)))

    def test_with_several_living_states(self):
        """Horiuchi's own way: in many small steps, one rate at a time."""
        first, second = (MOVES.filter(year=year)["rate"].to_numpy() for year in "12")
        steps = (np.arange(30) + 0.5) / 30
        moved = [
            first + t * (second - first) + side * (second - first) / 60 * (np.arange(8) == cell)
            for t in steps
            for cell in range(8)
            for side in (-1, 1)
        ]
        trials = pl.DataFrame({"trial": range(len(moved))}).join(
            MOVES.filter(year="1").drop("year"), how="cross"
        )
        trials = trials.with_columns(rate=np.concatenate(moved))
        expectancies = values(mdmcli.lifetable(trials, ILLNESS, by="trial", at=0))
        want = np.diff(expectancies.reshape(30, 8, 2, 3), axis=2).sum(axis=0)
        close(values(parts(MOVES, ILLNESS)), want, 2e-3)


def test_arriaga_s_formula():
    rates = [rates_of(table) for table in (EARLY, LATE)]
    one, other = (life_table(m, "chiang") for m in rates)
    direct = one["l"] * (other["L"] / other["l"] - one["L"] / one["l"])
    ratio = one["l"] / other["l"]
    later = np.append((other["e"] * other["l"])[1:] * -np.diff(ratio), 0)
    change = rates[1] - rates[0]
    want = (direct + later)[:, None] * change / change.sum(axis=1, keepdims=True)
    close(total(parts(BOTH, ax="chiang", method="arriaga")), want, 1e-8)


@pytest.mark.parametrize("method", ["integral", "arriaga"])
class TestThePartsAddUp:
    @pytest.mark.parametrize(
        "options", [{}, {"start": 62}, {"end": 70}, {"open_age": 70}, {"start": 20, "end": 65}]
    )
    def test_within_any_ages(self, method, options):
        found = parts(BOTH, ax="standard", method=method, **options)
        want = gap(BOTH, ax="standard", at=options.get("start", 0), **options)
        close(total(found).sum(), total(want))

    def test_between_the_sexes_whose_rules_differ(self, method):
        table = pl.concat([all_causes(counts(level=3, sex=sex)) for sex in ("female", "male")])
        found = total(parts(table, None, by="sex", method=method))
        close(found.sum(), total(gap(table, None, by="sex")))
        assert found[0] != 0
        close(found[2:], np.zeros(len(found) - 2))

    def test_where_the_groups_have_different_intervals(self, method):
        table = pl.concat([EARLY, counts(starts=[0, 1, 5, *range(15, 80, 10)], year=2020)])
        found = parts(table, ax="standard", method=method)
        close(total(found).sum(), total(gap(table, ax="standard")))
        assert "wider intervals" in said(found)


def test_breaks_add_the_parts_up_in_age_groups():
    by_age = total(parts(BOTH)).reshape(-1, 2)
    found = parts(BOTH, breaks=[0, 15, 65])
    close(total(found), np.add.reduceat(by_age, [0, 4, 14]))
    close(total(found, "end"), [15, 15, 65, 65, np.nan, np.nan])
    with pytest.raises(DataError, match="62 lies within"):
        parts(BOTH, breaks=62)


def test_causes_whose_changes_cancel_keep_their_parts():
    table = frame("year,age,to,rate 1,0,cancer,0.1 1,0,other,0.1 2,0,cancer,0.15 2,0,other,0.05")
    for method in ("integral", "arriaga"):
        close(total(parts(table, method=method)), [-0.05 / 0.2**2, 0.05 / 0.2**2])


def test_a_pair_with_no_answer_is_blank_and_the_others_go_on():
    table = frame("year,area,age,deaths,population 1,A,0,1,10 2,A,0,1,20 1,B,0,0,10 2,B,0,1,20")
    found = parts(table, None, by="year,area")
    close(total(found), [10, np.nan])
    assert "reference group has no life table" in said(found)


def test_groups_that_start_at_different_ages_are_refused():
    table = pl.concat([EARLY, counts(starts=ABRIDGED[3:], year=2020)])
    with pytest.raises(DataError, match="--start 10"):
        parts(table)


def test_groups_that_start_in_different_states_are_refused():
    with pytest.raises(DataError, match="same --initial"):
        parts(MOVES, ILLNESS, initial=frame("year,state,count 1,well,1 2,ill,1"))


def test_states_chooses_an_expectancy_or_else_transitions():
    assert set(parts(MOVES, ILLNESS, states="ill").table["state"]) == {"ill"}
    assert set(parts(BOTH, states="cancer").table["to"]) == {"cancer"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "Name their column"),
        ({"at": 65}, "--start"),
        ({"remove": "cancer"}, "--remove"),
    ],
)
def test_options_that_a_decomposition_refuses(options, message):
    with pytest.raises(UsageError, match=message):
        parts(BOTH, **options)
