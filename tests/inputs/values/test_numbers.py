"""Cells as numbers."""

import pytest

import mdmcli
from tests.helpers import RISKS, close, values


def test_a_comma_that_could_mark_decimals_or_thousands_asks_for_the_option(write):
    with pytest.raises(mdmcli.DataError, match="(?s)two ways.*--decimal"):
        mdmcli.estimate(write("time;to\n1,234;a\n2,345;b\n"), RISKS)


@pytest.mark.parametrize(
    ("mark", "time"),
    [pytest.param(",", 1.234, id="comma"), pytest.param(".", 1234, id="point")],
)
def test_the_decimal_mark_can_be_given(write, mark, time):
    result = mdmcli.estimate(write("time;to\n1,234;a\n"), RISKS, decimal=mark)
    close(values(result, "time")[0], time)


def test_an_infinite_time_is_refused(write):
    with pytest.raises(mdmcli.DataError, match='line 3: "inf"'):
        mdmcli.estimate(write("time,to\n1,a\ninf,b\n"), RISKS)
