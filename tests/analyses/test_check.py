"""`check`: what it counts in each kind of file, and what it calls an error."""

import mdmcli
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, values


class TestEpisodes:
    # Person 1 stands for two, who are well for 1 + 2 years each and ill for one in between.
    DATA = frame("id,time,to,count 1,1,ill,2 1,2,well,2 1,4,0,2 2,5,dead,1")

    def test_moves_and_censorings_are_counted(self):
        result = mdmcli.check(self.DATA, ILLNESS)
        close(values(result, "count", from_="well"), [2, 1, 2])
        assert result.table["to"][:3].to_list() == ["ill", "dead", "(censored)"]

    def test_someone_who_returns_to_a_state_is_one_of_its_people(self):
        close(values(mdmcli.check(self.DATA, ILLNESS), "people", to="dead"), [3, 2])

    def test_the_exposure_is_everyones_time_in_the_state(self):
        close(values(mdmcli.check(self.DATA, ILLNESS), "exposure", to="dead"), [2 * 3 + 5, 2 * 1])


def test_counts_and_exposures_are_added_over_the_intervals():
    result = mdmcli.check(frame("start,count,exposure 0,1,10 5,2,30"), SURVIVAL)
    assert result.table.select("count", "exposure").rows() == [(3, 40)]


def test_rates_are_shown_by_their_range():
    result = mdmcli.check(frame("start,rate 0,0.3 5,0.1 9,0.2"), SURVIVAL)
    assert result.table.select("lowest_rate", "highest_rate").rows() == [(0.1, 0.3)]


def test_the_kind_of_file_can_be_named():
    """As dated moves, the deaths are departures from any state."""
    data = frame("time,from,to 1,well,ill 2,well,dead 3,well,dead")
    result = mdmcli.check(data, ILLNESS | {"sets": {"dead": ["dead"]}}, kind="moves")
    close(values(result, "count", to="(departed)"), 2)


def test_a_faulty_row_is_listed_and_the_sound_ones_are_counted():
    result = mdmcli.check(frame("time,to 1,a 2,c 3,a"), RISKS)
    assert len(result.errors) == 1
    close(values(result, "count", to="a"), 2)


def test_strict_makes_a_warning_an_error():
    data = frame("time,to 1,a ,a")
    assert mdmcli.check(data, RISKS, drop_missing=True).errors == []
    assert len(mdmcli.check(data, RISKS, drop_missing=True, strict=True).errors) == 1


def test_the_diagram_lists_repeats_in_the_box_of_their_state(run, checkout):
    run("check sample_data/admissions.csv -s configs/admissions.yaml --plot states.svg")
    drawn = (checkout / "states.svg").read_text()
    assert "↻ admission: 677" in drawn
    assert drawn.count("admission") == 1
