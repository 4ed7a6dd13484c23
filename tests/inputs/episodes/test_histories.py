"""The rows of one person must make one history."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, said, values
from tests.strict import warnings_of


class TestRefusals:
    def test_stays_that_overlap(self):
        with pytest.raises(mdmcli.DataError, match='row 2, id "p".*overlaps the one on row 1'):
            mdmcli.estimate(frame("id,entry,exit,to p,0,5,0 p,3,8,dead"), ILLNESS)

    def test_a_stay_in_another_state_than_the_last_one_led_to(self):
        data = frame("id,entry,exit,from,to p,0,2,well,ill p,2,5,well,dead")
        with pytest.raises(mdmcli.DataError, match='row 2, id "p".*leaves the person in "ill"'):
            mdmcli.estimate(data, ILLNESS)

    def test_life_after_death_even_across_a_gap(self):
        data = frame("id,entry,exit,from,to p,0,2,well,dead p,4,5,well,ill")
        with pytest.raises(mdmcli.DataError, match='leaves the person in "dead"'):
            mdmcli.estimate(data, ILLNESS)

    def test_a_count_that_changes_within_a_history(self):
        with pytest.raises(mdmcli.DataError, match="differs from the person's other rows"):
            mdmcli.estimate(frame("id,time,to,count 1,1,ill,2 1,2,dead,3"), ILLNESS)


class TestWarnings:
    def test_a_stay_of_no_length(self):
        data = frame("entry,exit,to 0,4,a 2,2,b")
        assert "row 2: 1 stay of no length" in warnings_of(mdmcli.estimate, data, RISKS)

    def test_a_gap_between_stays(self):
        data = frame("id,entry,exit,to 1,0,1,0 1,2,3,a 2,0,3,0")
        assert 'row 2, id "1": there is a gap' in warnings_of(mdmcli.estimate, data, RISKS)

    def test_follow_up_in_an_absorbing_state(self):
        data = frame("id,time,to 1,1,a 1,5,0")
        assert "cannot be left" in warnings_of(mdmcli.estimate, data, RISKS)


class TestTwoUnitsUnderOneId:
    """Two eyes, say. The remedy is `id: ""` in the spec."""

    EYES = frame("id,time,to 1,3,0 1,7,dead 2,5,0 2,10,0")

    def test_rows_that_can_be_chained_draw_a_remark(self):
        assert 'id: ""' in said(mdmcli.estimate(self.EYES, SURVIVAL, strict=True))

    @pytest.mark.parametrize(
        ("rows", "spec"),
        [
            pytest.param("id,time,to 1,3,dead 1,7,0", SURVIVAL, id="followed after the end"),
            pytest.param("id,time,to 1,3,a 1,7,b", RISKS, id="two ends"),
            pytest.param("id,entry,exit,to 1,0,3,0 1,0,7,dead", SURVIVAL, id="overlap"),
        ],
    )
    def test_rows_that_cannot_be_chained_fail_with_the_same_remedy(self, rows, spec):
        with pytest.raises(mdmcli.DataError, match='id: ""'):
            mdmcli.estimate(frame(rows), spec, strict=True)

    @pytest.mark.parametrize(
        "columns", [{"id": ""}, {"id": "", "cluster": "id"}], ids=["alone", "as the cluster"]
    )
    def test_the_remedy_makes_each_row_a_unit(self, columns):
        """Two eyes are left at 7, and one fails."""
        result = mdmcli.estimate(self.EYES, SURVIVAL | {"columns": columns}, at=7)
        close(values(result, state="alive"), 1 / 2)
        assert "two eyes" not in said(result)


def test_check_leaves_a_row_with_a_changed_count_out_of_its_tables():
    result = mdmcli.check(frame("id,time,to,count 1,1,ill,2 1,2,dead,3 2,3,0,1"), ILLNESS)
    assert "3 people, 3 episodes, 2 transitions" in " ".join(result.facts)


def test_check_leaves_a_stacked_outcome_out_without_a_second_complaint():
    data = frame("id,time,to,outcome 1,1,dead,x 1,2,0,y 2,3,0,y")
    result = mdmcli.check(data, ILLNESS, by="outcome")
    assert "already ended" in result.errors[0]
    assert "cannot be left" not in " ".join(result.notes)
