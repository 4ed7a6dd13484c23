"""What `aggregate-solve` says of other solutions."""

from dataclasses import replace

import numpy as np
import pytest

import mdmcli
from mdmcli.estimators.incomplete import gill, gill_uniqueness
from tests.helpers import ILLNESS, frame, repeated, said

RETURNING = frame("from,to,count well,ill,300 ill,well,200 well,dead,20 ill,dead,50")


def solved(moves, **options):
    return mdmcli.aggregate_solve(moves, ILLNESS, initial={"well": 1000, "ill": 100}, **options)


@pytest.mark.parametrize(
    "flows", ["well,ill,300 well,dead,20 ill,dead,50", "well,ill,300 ill,well,200"]
)
def test_a_hierarchy_and_two_states_have_the_papers_proof(flows):
    result = solved(frame(f"from,to,count {flows}"))
    assert "by Gill's proof" in " ".join(result.facts) and "not proved" not in said(result)


def test_two_living_states_and_death_are_solved_again():
    assert "not proved to be the only one, but all 3 other starts" in said(solved(RETURNING))


def test_of_many_intervals_only_some_are_solved_again():
    result = solved(repeated(RETURNING, 12), by="trial")
    assert "all 30 other starts led to it, in the 10 of 12 intervals" in said(result)


def test_a_wrong_first_solution_is_found_out(monkeypatch):
    """No counts with two solutions are known, so the first is put out of place."""
    exact = gill.exact

    def displaced(*arguments, **keywords):
        found = exact(*arguments, **keywords)
        wrong = replace(found.solution, exposure=found.solution.exposure * [1, 2, 1])
        return found if keywords else found._replace(solution=wrong)

    monkeypatch.setattr(gill, "exact", displaced)
    with pytest.raises(mdmcli.DataError, match='another solution .* 0.5 times .* in "ill"'):
        solved(RETURNING, strict=True)
    blank = solved(RETURNING).table
    assert blank["estimate"].is_null().all() and not blank["count"].has_nulls()


def test_a_start_that_leads_nowhere_is_not_counted_as_agreeing(monkeypatch):
    def unsolved(start, _):
        return start, np.zeros(len(start), bool)

    monkeypatch.setattr(gill_uniqueness, "_solved_from", unsolved)
    assert "0 other starts led to it, and 3 to no solution" in said(solved(RETURNING))
