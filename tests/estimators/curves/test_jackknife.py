"""Robust errors, against the slopes that come from nudging each person's or cluster's weight."""

from typing import NamedTuple

import pytest

import mdmcli
from mdmcli.estimators.curves.variances import jackknife
from tests import literal
from tests.helpers import ILLNESS, close, histories, values


class Design(NamedTuple):
    seed: int
    unit: str
    start: float = 0
    ties: bool = True


def units_of(data, column):
    return dict(zip(data["id"], data[column]))


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    "design",
    [
        pytest.param(Design(seed=0, unit="id"), id="people"),
        pytest.param(Design(seed=1, unit="family"), id="clusters"),
        pytest.param(Design(seed=2, unit="id", start=2), id="people from a start"),
        pytest.param(Design(seed=3, unit="family", start=1.5, ties=False), id="untied clusters"),
    ],
)
class TestAgainstNudgedWeights:
    def check(self, design, quantity, estimator):
        """The error at 4.5 is the middle one of three, which are computed in one pass."""
        data = histories(design.seed, size=30, instants=0.2, ties=design.ties)
        columns = {"weight": "w"}
        if design.unit != "id":
            columns["cluster"] = design.unit
        options = {"quantity": quantity, "at": "3,4.5,6", "start": design.start or None}
        result = mdmcli.estimate(data, ILLNESS | {"columns": columns}, textbook=True, **options)
        stays = literal.stays(data, ILLNESS, weight="w")
        want = literal.nudged(stays, units_of(data, design.unit), estimator)
        close(values(result, "se", time=4.5), want, 1e-6)

    def test_probabilities(self, design):
        def probabilities(stays):
            return literal.aalen_johansen(stays, 3, 4.5, design.start).probability

        self.check(design, "probability", probabilities)

    def test_times_in_state(self, design):
        def times_in_state(stays):
            return literal.aalen_johansen(stays, 3, 4.5, design.start).time_in_state

        self.check(design, "time-in-state", times_in_state)

    def test_hazards(self, design):
        sources, targets = [0, 0, 1, 1], [1, 2, 0, 2]

        def hazards(stays):
            return literal.nelson_aalen(stays, 3, 4.5, design.start)[sources, targets]

        self.check(design, "hazard", hazards)


def test_the_time_gained_has_the_error_of_the_difference():
    def gained(stays):
        without_illness = literal.aalen_johansen(stays, 3, 5, removed=[(0, 1)])
        return without_illness.time_in_state - literal.aalen_johansen(stays, 3, 5).time_in_state

    data = histories(4, size=30)
    stays = literal.stays(data, ILLNESS)
    result = mdmcli.partial(data, ILLNESS, remove="well:ill", quantity="time-in-state", at=5)
    close(values(result, "gained"), gained(stays))
    close(values(result, "gained_se"), literal.nudged(stays, units_of(data, "id"), gained), 1e-6)


def test_working_in_small_blocks_changes_nothing(monkeypatch):
    data = histories(5, ties=False)
    whole = mdmcli.estimate(data, ILLNESS, variance="robust")
    monkeypatch.setattr(jackknife, "_BLOCK_FLOATS", 1)
    close(values(mdmcli.estimate(data, ILLNESS, variance="robust"), "se"), values(whole, "se"))


class TestWorkBeyondTheLimit:
    @pytest.fixture(autouse=True)
    def low_limit(self, monkeypatch):
        monkeypatch.setattr("mdmcli.analyses.common.size_limits.MOST_INFLUENCES", 0)

    def test_every_event_time_is_refused(self):
        with pytest.raises(mdmcli.DataError, match=r"the limit is 0\.\nChoose the times.*--at"):
            mdmcli.estimate(histories(0), ILLNESS, variance="robust")

    def test_chosen_times_are_computed(self):
        result = mdmcli.estimate(histories(0), ILLNESS, variance="robust", at=3)
        assert result.table["se"].count() == 3
