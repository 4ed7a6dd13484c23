"""State probabilities and time in state, where several states can be left."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests import literal
from tests.helpers import ILLNESS, RISKS, SEEDS, close, frame, histories, same_tables, values


class TestTimeConventions:
    def test_an_event_at_the_origin_counts(self):
        """All four are at risk at 0, with the one who is censored there."""
        result = mdmcli.estimate(frame("time,to 0,a 0,0 1,b 2,0"), RISKS, at=0)
        close(values(result), [3 / 4, 1 / 4, 0])

    def test_someone_who_enters_at_an_event_is_not_at_risk_of_it(self):
        result = mdmcli.estimate(frame("entry,exit,to 0,2,a 0,4,0 2,3,b"), RISKS, at=2)
        close(values(result), [1 / 2, 1 / 2, 0])

    def test_times_that_differ_by_rounding_are_one_time(self):
        """The one censored at 0.3 is still at risk."""
        result = mdmcli.estimate(frame("time,to 0.30000000000000004,a 0.3,0 1,0"), RISKS, at=0.3)
        close(values(result), [2 / 3, 1 / 3, 0])

    def test_two_moves_at_one_time_both_count(self):
        """Nobody is lost by time 1, so the probabilities are the shares of the three."""
        data = frame("id,time,to 1,1,ill 1,1,dead 2,0.5,ill 2,2,0 3,2,0")
        close(values(mdmcli.estimate(data, ILLNESS, at=1)), [1 / 3, 1 / 3, 1 / 3])

    def test_two_moves_at_the_origin_both_count(self):
        data = frame("id,time,to 1,0,ill 1,0,dead 2,1,0")
        close(values(mdmcli.estimate(data, ILLNESS, at=0)), [1 / 2, 0, 1 / 2])

    def test_a_gap_is_time_not_at_risk(self):
        """Person 1 is away at 2 and back at 4, so two are at risk each time."""
        data = frame("id,entry,exit,to 1,0,1,0 1,3,5,0 2,0,2,a 3,0,4,b")
        close(values(mdmcli.estimate(data, RISKS, at=4)), [1 / 4, 1 / 2, 1 / 4])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("variance", ["greenwood", "aalen"])
@pytest.mark.parametrize("spec", [ILLNESS, RISKS], ids=["illness", "risks"])
def test_curves_match_the_literal_recursion(seed, variance, spec, small_chunks):
    data = histories(seed, spec, instants=0.2, ties=seed % 2 == 0)
    start, times = [None, 1, 2.5][seed % 3], [3, 4, 5.5]
    stays = literal.stays(data, spec)
    want = [literal.aalen_johansen(stays, 3, time, start or 0, variance) for time in times]
    options = {"at": times, "start": start, "variance": variance}

    shares = mdmcli.estimate(data, spec, **options)
    close(values(shares), [curves.probability for curves in want], 1e-7)
    close(values(shares, "se"), [curves.probability_se for curves in want], 1e-7)

    years = mdmcli.estimate(data, spec, quantity="time-in-state", **options)
    close(values(years), [curves.time_in_state for curves in want], 1e-7)
    close(values(years, "se"), [curves.time_in_state_se for curves in want], 1e-7)


def test_a_state_that_holds_everyone_has_all_the_time_since_the_start():
    data = frame("time,to 4,a 5,0")
    result = mdmcli.estimate(data, RISKS, quantity="time-in-state", start=1, at=3)
    close(values(result), [3 - 1, 0, 0])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_partial_chain_matches_the_literal_recursion(seed):
    data = histories(seed)
    result = mdmcli.partial(data, ILLNESS, remove="ill:well,well:dead", from_state="well", at=6)
    stays = literal.stays(data, ILLNESS)
    want = literal.aalen_johansen(stays, 3, 6, removed=[(1, 0), (0, 2)], state=0)
    close(values(result), want.probability)
    close(values(result, "se"), want.probability_se)
    close(values(result, "crude"), literal.aalen_johansen(stays, 3, 6, state=0).probability)


def test_a_partial_chain_with_one_way_out_keeps_those_who_start_elsewhere():
    data = histories(0)
    result = mdmcli.partial(data, ILLNESS, keep="well:dead", at=6)
    removed = [(0, 1), (1, 0), (1, 2)]
    want = literal.aalen_johansen(literal.stays(data, ILLNESS), 3, 6, removed=removed)
    close(values(result), want.probability)


@pytest.mark.parametrize("seed", SEEDS)
class TestIdentities:
    def test_probabilities_add_up_to_one(self, seed):
        result = mdmcli.estimate(histories(seed, instants=0.2), ILLNESS)
        totals = values(result).reshape(-1, 3).sum(axis=1)
        close(totals, np.ones_like(totals))

    def test_the_order_of_rows_changes_nothing(self, seed):
        data = histories(seed, instants=0.3)
        shuffled = data.sample(fraction=1, shuffle=True, seed=seed)
        same_tables(mdmcli.estimate(data, ILLNESS), mdmcli.estimate(shuffled, ILLNESS))

    def test_entry_and_from_can_be_inferred(self, seed):
        data = histories(seed, late=0, instants=0.2, mixed=False)
        bare = data.drop("entry", "from")
        same_tables(mdmcli.estimate(data, ILLNESS), mdmcli.estimate(bare, ILLNESS))

    @pytest.mark.parametrize("variance", ["greenwood", "robust"])
    def test_splitting_every_stay_changes_nothing(self, seed, variance):
        data = histories(seed)
        middle = (pl.col("entry") + pl.col("exit")) / 2
        halves = [data.with_columns(exit=middle, to="from"), data.with_columns(entry=middle)]
        whole = mdmcli.estimate(data, ILLNESS, variance=variance)
        same_tables(whole, mdmcli.estimate(pl.concat(halves), ILLNESS, variance=variance))

    @pytest.mark.parametrize("variance", ["greenwood", "robust"])
    def test_a_count_stands_for_that_many_people(self, seed, variance):
        data = histories(seed).with_columns(count=pl.col("id") % 3 + 1)
        copies = []
        for copy in range(3):
            people = data.filter(pl.col("count") > copy)
            copies.append(people.with_columns(pl.col("id") + 1000 * copy))
        expanded = mdmcli.estimate(pl.concat(copies).drop("count"), ILLNESS, variance=variance)
        same_tables(mdmcli.estimate(data, ILLNESS, variance=variance), expanded)
