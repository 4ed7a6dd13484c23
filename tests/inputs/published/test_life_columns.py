"""The columns of a finished life table: q, l, a and the last expectancy."""

import numpy as np
import pytest

from mdmcli import DataError, UsageError
from tests.helpers import RISKS, SURVIVAL, close


def test_q_is_the_share_of_survivors_lost_by_the_next_age(read):
    close(read("age,lx / 0,1000 / 1,900 / 5,450").of().risk, [0.1, 0.5, np.nan])


def test_no_survivors_are_carried_over_from_the_next_group(read):
    found = read("g,age,lx / a,0,100 / a,1,90 / b,0,50 / b,1,10", by="g")
    close(found.of("a").risk, [0.1, np.nan])


def test_survivors_that_are_rounded_to_0_give_no_risk(read):
    close(read("age,lx / 0,100000 / 100,2 / 105,0").of().risk, [0.99998, np.nan, np.nan])


def test_survivors_that_rise_are_refused(read):
    with pytest.raises(DataError, match="line 3: for g=a, the survivors rise from 90 to 95 at 1"):
        read("g,age,lx / a,0,90 / a,1,95", by="g")


def test_a_probability_above_1_points_to_per(read):
    rows = "age,qx / 0,4.5 / 1,0.3"
    with pytest.raises(DataError, match="(?s)line 2.*from 0 to 1 is 4.5.*`per: 1000`"):
        read(rows)
    close(read(rows, SURVIVAL | {"columns": {"q": "qx"}, "per": 1000}).of().risk, [45e-4, 3e-4])


def test_q_cannot_be_shared_among_causes(read):
    with pytest.raises(UsageError, match="one transition"):
        read("age,to,qx / 0,a,.1", RISKS | {"columns": {"q": "qx"}})


@pytest.mark.parametrize("rows", ["age,lx,ex / 0,10,9 / 5,8,6", "age,lx,Tx / 0,10,90 / 5,8,48"])
def test_the_last_expectancy_is_the_files_e_or_its_t_over_l(read, rows):
    close(read(rows).of().expectancy[:, -1], 6)


class TestOwnAx:
    ROWS = "age,rate,ax / 0,.01,.1 / 1,.001,1.6 / 5+,.02,50"

    def test_is_found_by_name_without_a_spec(self, read):
        close(read(self.ROWS).of().time_lived, [0.1, 1.6, 50])

    def test_a_spec_changes_nothing(self, read):
        close(read(self.ROWS, SURVIVAL).of().time_lived, [0.1, 1.6, 50])

    def test_gives_way_to_a_rule(self, read):
        assert read(self.ROWS, use_own_ax=False).of().time_lived is None

    def test_an_annuity_is_none(self, read):
        found = read("x,q(x),a(x) / 0,.01,36.9 / 1,.001,36.8")
        assert found.of().time_lived is None
        assert '36.9 in column "a(x)" is no time lived' in found.said

    def test_one_that_the_spec_names_must_fit(self, read):
        with pytest.raises(DataError, match="line 2: 3 in .* within the interval from 0 to 1"):
            read("age,rate,a / 0,.01,3 / 1,.01,2", SURVIVAL | {"columns": {"ax": "a"}})

    def test_fractions_are_multiplied_out_if_m_and_q_agree(self, read):
        """With a = 2 of 5 years and m = 0.1, q = 0.5/1.3."""
        found = read("age,mx,qx,ax / 80,.1,.3846,.4 / 85+,.2,1,1")
        close(found.of().time_lived[0, 0], 2)

    def test_what_may_be_fractions_is_not_used(self, read):
        assert read("age,mx,ax / 80,.1,.4 / 85+,.2,1").of().time_lived is None
