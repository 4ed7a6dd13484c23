"""`aggregate_solve`: its options, columns, notes and refusals."""

import numpy as np
import pytest

import mdmcli
from mdmcli.analyses.aggregate_solve import intervals
from tests.helpers import (
    ILLNESS,
    RISKS,
    SURVIVAL,
    Z_90,
    Z_95,
    close,
    config,
    frame,
    has_log_limits,
    has_log_log_limits,
    has_plain_limits,
    said,
    sample,
    values,
)

# Half of 100 die in two years, so the intensity is log(2)/2.
EXPOSURE = 50 / (np.log(2) / 2)


def halved(**options):
    return mdmcli.aggregate_solve(
        frame("count 50"),
        SURVIVAL,
        initial="alive=100",
        length=2,
        **options,
    )


def us_women(**options):
    options["initial"] = sample("us-women-initial.csv")
    return mdmcli.aggregate_solve(sample("us-women.csv"), config("us-women"), **options)


def test_the_exposure_is_in_the_units_of_the_length():
    close(values(halved(), "exposure"), EXPOSURE)


def test_the_complete_error_is_that_of_a_poisson_count():
    close(values(halved(), "se_complete"), np.sqrt(50) / EXPOSURE)


def test_the_approximation_beside_it_takes_the_mean_of_the_first_and_last_count():
    close(values(halved(), "approximate"), 50 / (75 * 2))
    close(values(halved(quantity="exposure"), "approximate"), [75 * 2, 25 * 2])


def test_the_approximate_method_has_no_errors():
    result = halved(method="approximate")
    close(values(result), 50 / (75 * 2))
    assert result.table["se"].count() == 0


def test_intensities_have_log_limits():
    has_log_limits(halved(), Z_95)


def test_the_scale_and_the_level_can_be_chosen():
    has_plain_limits(halved(ci="plain", level=0.9), Z_90)


def test_probabilities_have_log_log_limits():
    result = halved(quantity="probability")
    result.table = result.table.filter(result.table["from"] == "alive")
    has_log_log_limits(result, Z_95)


class TestOnlyDeathsOfTheWell:
    def solved(self, **options):
        moves = frame("from,to,count well,dead,50")
        return mdmcli.aggregate_solve(moves, ILLNESS, initial="well=100", length=2, **options)

    def test_what_leaves_the_unused_state_is_blank(self):
        result = self.solved()
        close(values(result), [0, np.log(2) / 2, np.nan, np.nan])
        assert "Nobody is ever in ill" in said(result)

    def test_the_unused_state_has_no_probabilities(self):
        close(values(self.solved(quantity="probability"), from_="ill"), [np.nan] * 3)

    def test_a_flow_that_never_occurs_has_the_exact_poisson_limit(self):
        close(values(self.solved(), "upper", to="ill"), -np.log(0.025) / EXPOSURE)


class TestAnActuarialSolutionThatIsNoProbability:
    def test_it_is_a_warning_when_asked_for(self):
        with pytest.raises(mdmcli.DataError, match="start in divorced"):
            us_women(quantity="probability", method="actuarial", strict=True)

    def test_it_is_a_remark_beside_the_exact_one(self):
        assert "start in divorced" in said(us_women(quantity="probability", strict=True))

    def test_it_is_not_mentioned_where_it_is_not_shown(self):
        assert "divorced" not in said(us_women(quantity="probability", method="approximate"))


def test_errors_are_left_out_past_the_limit_of_flows(monkeypatch):
    monkeypatch.setattr(intervals, "MOST_FLOWS", 8)
    result = us_women()
    assert result.table["se"].count() == 0
    assert result.table["se_complete"].count() == 9
    assert "the limit is 8" in said(result)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        pytest.param(
            "from,to,count alive,a,70 alive,b,40",
            '"alive" would end with -10',
            id="more leave than there are",
        ),
        pytest.param(
            "from,to,count alive,a,70 alive,b,30",
            '"alive" ends with nobody',
            id="everyone leaves",
        ),
        pytest.param("from,to,count alive,a,-1", "row 1.*negative", id="a negative count"),
        pytest.param("from,to,count a,b,1", 'from "a" to "b"', id="a move not in the spec"),
        pytest.param("start,to,count 0,a,1 5,a,1", "no end", id="an open interval"),
    ],
)
def test_impossible_data_are_refused(rows, words):
    with pytest.raises(mdmcli.DataError, match=words):
        mdmcli.aggregate_solve(frame(rows), RISKS, initial="alive=100")


UNLIKE_GROUPS = frame("""
    place,start,end,from,to,count
    calm,0,1,well,ill,3 calm,0,1,ill,dead,1 calm,1,3,well,dead,9
    churning,0,2,well,ill,90000 churning,0,2,ill,well,89700
    never_ill,0,1,well,dead,999
    returning,0,1,well,ill,900 returning,0,1,ill,well,700 returning,0,1,ill,dead,50
    returning,1,2,well,ill,200 returning,1,2,ill,well,300 returning,2,3,well,dead,40
    still,0,1,well,ill,0
""")


@pytest.mark.parametrize("quantity", ["intensity", "exposure", "probability", "transfers"])
@pytest.mark.parametrize("cells", [1, 30, 10_000], ids=["singly", "in threes", "all at once"])
def test_groups_solved_side_by_side_have_the_results_of_each_alone(monkeypatch, quantity, cells):
    options = {"initial": "well=1000", "quantity": quantity}
    monkeypatch.setattr(intervals, "_STATE_CELLS", cells)
    together = mdmcli.aggregate_solve(UNLIKE_GROUPS, ILLNESS, by="place", **options)
    assert "place=never_ill: Nobody is ever in ill" in said(together)
    for (place,), moves in UNLIKE_GROUPS.group_by("place"):
        alone = mdmcli.aggregate_solve(moves.drop("place"), ILLNESS, **options)
        for column in ("start", "estimate", "se", "approximate"):
            close(values(together, column, place=place), values(alone, column), 1e-10)


def test_a_fault_in_a_later_group_is_placed_at_its_own_row():
    moves = frame("place,start,count a,0,10 a,1,10 b,0,10 b,1,95 b,2,1")
    with pytest.raises(mdmcli.DataError, match="row 4: place=b: in the interval from 1 to 2 .* -5"):
        mdmcli.aggregate_solve(moves, SURVIVAL, initial="alive=100", by="place", length=1)
