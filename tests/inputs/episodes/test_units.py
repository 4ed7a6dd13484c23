"""An entry and a duration are added, so they must be in one unit."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, frame, said


def check(rows, time_unit):
    """The first column is the entry, and the second the duration."""
    data = frame(rows)
    entry, duration, _ = data.columns
    spec = SURVIVAL | {"columns": {"entry": entry, "duration": duration}, "time_unit": time_unit}
    return mdmcli.check(data, spec, strict=True)


@pytest.mark.parametrize(
    ("rows", "time_unit"),
    [
        pytest.param("age,futime,to 57,6261,0 67,624,dead", "", id="age and days"),
        pytest.param("age,fu_months,to 57,30,0 67,12,dead", "years", id="age and named months"),
        pytest.param("year,futime,to 1995,6261,0 2001,624,dead", "", id="calendar year and days"),
    ],
)
def test_mixed_units_draw_a_warning(rows, time_unit):
    assert "seems to be in years" in " ".join(check(rows, time_unit).errors)


@pytest.mark.parametrize(
    ("rows", "time_unit"),
    [
        pytest.param("age,futime,to 57,16,0 67,6.5,dead", "years", id="years"),
        pytest.param("age,days,to 57,626,0 67,624,dead", "days", id="days, as the spec says"),
        pytest.param("age,months,to 3,30,0 40,12,dead", "", id="children's ages in months"),
    ],
)
def test_one_unit_draws_no_note(rows, time_unit):
    result = check(rows, time_unit)
    assert "seems to be in" not in said(result)
    assert "seems to be in" not in " ".join(result.errors)
