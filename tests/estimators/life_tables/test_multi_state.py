"""Life tables from piecewise-constant intensities."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, values


class TestOneLivingState:
    """The rate is 0 up to 5, then 0.1 up to 15, and 0.25 from there on."""

    COUNTS = frame("start,count,exposure 0,0,50 5,10,100 15+,25,100")
    SURVIVING = np.exp(-0.1 * 10)
    AT_FIVE = (1 - SURVIVING) / 0.1 + SURVIVING / 0.25

    def column(self, name, **options):
        return values(mdmcli.lifetable(self.COUNTS, SURVIVAL, **options), name, state="(total)")

    def test_expectancies_have_their_closed_form(self):
        close(self.column("estimate"), [5 + self.AT_FIVE, self.AT_FIVE, 1 / 0.25])

    def test_the_open_interval_has_the_relative_error_of_its_count(self):
        close(self.column("se", at=15), 4 / np.sqrt(25))

    def test_the_classic_columns_follow_a_radix_of_100000(self):
        close(self.column("m"), [0, 0.1, 0.25])
        close(self.column("q"), [0, 1 - self.SURVIVING, 1])
        close(self.column("l") / 1e5, [1, 1, self.SURVIVING])
        close(self.column("d") / 1e5, [0, 1 - self.SURVIVING, self.SURVIVING])
        close(self.column("L") / 1e5, [5, (1 - self.SURVIVING) / 0.1, self.SURVIVING / 0.25])

    def test_inside_an_interval_the_columns_run_to_its_end(self):
        close(self.column("q", at=12), 1 - np.exp(-0.1 * 3))


class TestHealthyYears:
    """With constant rates, the years in each living state are the inverse of −Q."""

    RATES = frame("from,to,rate well,ill,0.03 well,dead,0.01 ill,well,0.1 ill,dead,0.08")
    YEARS = np.linalg.inv([[0.04, -0.03], [-0.1, 0.18]])

    def test_a_starting_state_has_its_row_of_the_inverse(self):
        result = mdmcli.lifetable(self.RATES, ILLNESS, from_state="ill")
        close(values(result), [*self.YEARS[1], self.YEARS[1].sum()])

    def test_a_mixed_start_has_the_mean_of_the_rows(self):
        result = mdmcli.lifetable(self.RATES, ILLNESS, initial="well=3,ill=1")
        close(values(result)[:2], [0.75, 0.25] @ self.YEARS)


def test_an_open_interval_counts_states_that_are_several_moves_away():
    spec = {"states": list("abcd"), "transitions": {"a": ["b"], "b": ["c"], "c": ["d"]}}
    result = mdmcli.lifetable(frame("from,to,rate a,b,0.5 b,c,0.25 c,d,0.1"), spec)
    close(values(result), [2, 4, 10, 16])


def test_removing_a_cause_gains_the_difference_of_the_inverse_rates():
    result = mdmcli.lifetable(frame("to,rate a,0.05 b,0.2"), RISKS, remove="b")
    close(values(result, state="alive"), 1 / 0.05)
    close(values(result, "gained", state="alive"), 1 / 0.05 - 1 / 0.25)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, id="expectancies"),
        pytest.param({"quantity": "probability"}, id="probabilities"),
        pytest.param({"end": 80}, id="a closed table"),
        pytest.param({"start": 52, "from_state": "ill"}, id="a start inside an interval"),
        pytest.param({"remove": "well:dead"}, id="a cause removed"),
    ],
)
def test_errors_match_numerical_derivatives(options):
    """Each count is moved by a small part of its Poisson error, and the changes are squared."""
    counts = frame("""
        start,from,to,count,exposure
        50,well,ill,30,900   50,well,dead,5,900    50,ill,well,20,150  50,ill,dead,9,150
        57,well,ill,50,700   57,ill,well,10,300    57,ill,dead,30,300
        70+,well,ill,40,200  70+,well,dead,15,200  70+,ill,dead,80,250
    """).with_columns(pl.col("count").cast(float))

    def table(row=0, step=0.0):
        nudge = (pl.int_range(pl.len()) == row) * step * pl.col("count").sqrt()
        nudged = counts.with_columns(pl.col("count") + nudge)
        return mdmcli.lifetable(nudged, ILLNESS, at="52,55,57,60.5,70,75", **options)

    variance = 0
    for row in range(counts.height):
        variance += ((values(table(row, 1e-4)) - values(table(row, -1e-4))) / 2e-4) ** 2
    close(values(table(), "se"), np.sqrt(variance), 1e-5)
