"""States seen at visits are no dated moves. Stays that are only split look much like them."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, refusal_of, said


def common_times(random):
    return np.arange(7.0)


def birthdays(random):
    return np.arange(7.0) + random.uniform()


def irregular_times(random):
    return np.cumsum(random.uniform(0.7, 1.3, 7))


def simulated_log(timetable, *, onset_is_dated):
    """Forty people who fall ill once, with a row for their state at each time of the timetable.

    The column `period` is a covariate that changes at each of those times.
    """
    random = np.random.default_rng(1)
    rows = []
    for person in range(40):
        onset = random.uniform(0.5, 5)
        set_times = timetable(random)
        times = [*set_times, onset] if onset_is_dated else set_times
        for time in sorted(times):
            state = "ill" if time >= onset else "well"
            period = int((set_times < time).sum())
            rows.append({"id": person, "time": time, "to": state, "period": period})
    return pl.DataFrame(rows)


@pytest.mark.parametrize("timetable", [common_times, birthdays, irregular_times])
def test_visits_are_refused(timetable):
    data = simulated_log(timetable, onset_is_dated=False)
    assert "panel model" in refusal_of("visits-as-moves", mdmcli.estimate, data, ILLNESS)


@pytest.mark.parametrize("timetable", [common_times, birthdays])
def test_stays_split_at_set_times_are_not_visits(timetable):
    data = simulated_log(timetable, onset_is_dated=True).drop("period")
    assert "panel" not in said(mdmcli.estimate(data, ILLNESS))


def test_stays_split_where_a_covariate_changes_are_not_visits():
    data = simulated_log(irregular_times, onset_is_dated=True)
    assert "panel" not in said(mdmcli.estimate(data, ILLNESS))
