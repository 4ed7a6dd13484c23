"""The limits of a quantile, which are read off those of its curve."""

import mdmcli
from tests.analyses.untied_data import deaths_one_a_day
from tests.helpers import SURVIVAL, frame


def test_a_limit_is_not_read_where_the_curve_has_no_variance():
    """The one death takes the curve from 1 to 0."""
    data = frame("time,to 1,0 2,0 3,dead")
    result = mdmcli.estimate(data, SURVIVAL, quantity="quantile", probs=0.5)
    assert result.table.select("estimate", "lower", "upper").rows() == [(3, None, None)] * 2


def test_alive_and_dead_give_one_interval():
    result = mdmcli.estimate(deaths_one_a_day(40), SURVIVAL, quantity="quantile")
    alive = result.table.filter(state="alive").drop("state")
    dead = result.table.filter(state="dead").drop("state")
    assert alive.equals(dead)
    assert alive["upper"].count() == 3  # No quartile's limit is blank.
