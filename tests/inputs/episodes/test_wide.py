"""The wide layout: a row for each person, with a time for each state."""

import pytest

import mdmcli
from tests.helpers import ILLNESS, close, frame, refusal_of, same_tables, values
from tests.strict import warnings_of


class TestWithAStatus:
    SPEC = ILLNESS | {"wide": {"ill": {"time": "ill"}, "dead": {"time": "seen", "status": "died"}}}

    def warnings(self, rows):
        return warnings_of(mdmcli.estimate, frame(rows), self.SPEC)

    def test_an_event_before_the_entry_sets_the_first_state(self):
        """Both enter at 2, and one has been ill since 1."""
        result = mdmcli.estimate(frame("entry,ill,seen,died 2,1,5,1 2,,6,0"), self.SPEC, at=3)
        close(values(result), [1 / 2, 1 / 2, 0])

    def test_two_rows_of_one_id_are_refused(self):
        with pytest.raises(mdmcli.DataError, match="a row is a person"):
            mdmcli.estimate(frame("id,ill,seen,died 1,,2,0 1,,3,0"), self.SPEC)

    def test_an_event_without_its_time_is_refused(self):
        with pytest.raises(mdmcli.DataError, match='"seen" is missing'):
            mdmcli.estimate(frame("ill,seen,died 1,,1"), self.SPEC)

    def test_illness_after_death_draws_a_warning(self):
        warned = self.warnings("ill,seen,died 5,3,1")
        assert '1 event of "ill" that no path reaches, ignored: the person is "dead"' in warned

    def test_death_after_a_competing_event_is_rightly_ignored(self):
        """Of two people, one falls ill at 1 and dies at 3. The incidence of illness stays 1/2."""
        spec = self.SPEC | {"transitions": {"well": ["ill", "dead"]}}
        result = mdmcli.estimate(frame("ill,seen,died 1,3,1 ,5,0"), spec, at=4)
        close(values(result, state="ill"), 1 / 2)
        assert not result.warnings
        assert "same time" not in " ".join(result.notes)

    @pytest.mark.parametrize(
        ("states", "ignored", "share_ill"),
        [(["well", "ill", "dead"], "dead", 2 / 3), (["well", "dead", "ill"], "ill", 1 / 3)],
    )
    def test_a_tie_that_the_order_of_the_states_decides_is_told(self, states, ignored, share_ill):
        """Of three people, one falls ill and dies at 2, and one falls ill at 1 and dies at 3."""
        spec = self.SPEC | {"states": states, "transitions": {"well": ["ill", "dead"]}}
        result = mdmcli.estimate(frame("ill,seen,died 2,2,1 1,3,1 ,5,0"), spec, at=4)
        close(values(result, state="ill"), share_ill)
        [told] = [note for note in result.notes if "same time" in note]
        assert f'1 event of "{ignored}" at the same time as the event that was counted' in told

    def test_death_after_the_exit_draws_a_warning(self):
        assert '1 event of "dead" after the end' in self.warnings("ill,seen,died,exit 1,9,1,4")

    def test_illness_after_the_last_contact_draws_a_warning(self):
        warned = self.warnings("ill,seen,died 5,3,0")
        assert '1 person followed past the censoring time of "dead"' in warned


class TestWithTimesAlone:
    NO_EXIT = {
        "states": ["well", "ill", "dead"],
        "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
        "wide": {"ill": {"time": "ill"}, "dead": {"time": "died"}},
    }
    SPEC = NO_EXIT | {"columns": {"exit": "seen"}}

    @pytest.mark.parametrize(
        "rows",
        [
            pytest.param("1,3, ,,8 ,5,", id="the dead have no last contact"),
            pytest.param("1,3,Inf Inf,Inf,8 inf,5,5", id="infinity means never"),
        ],
    )
    def test_other_ways_to_write_the_same_three_people(self, rows):
        same_tables(
            mdmcli.estimate(frame(f"ill,died,seen {rows}"), self.SPEC, strict=True),
            mdmcli.estimate(frame("ill,died,seen 1,3,3 ,,8 ,5,5"), self.SPEC),
        )

    def test_the_living_need_a_last_contact(self):
        with pytest.raises(mdmcli.DataError, match='"seen" is missing'):
            mdmcli.estimate(frame("ill,died,seen 1,, ,5,"), self.SPEC)

    def test_without_a_column_for_the_last_contact_there_is_a_warning(self):
        warned = refusal_of(
            "follow-up-ends-at-event", mdmcli.estimate, frame("ill,died 1, 1,6"), self.NO_EXIT
        )
        assert "end at the last event" in warned


def test_an_event_that_completes_a_combined_state_is_no_oddity():
    spec = {
        "states": ["well", "a", "b", "both"],
        "transitions": {"well": ["a", "b"], "a": ["both"], "b": ["both"]},
        "wide": {state: {"time": state} for state in ("a", "b", "both")},
    }
    data = frame("exit,a,b,both 9,1,3,3 9,4,2,4 9,5,, 9,,,")
    result = mdmcli.estimate(data, spec, at=4.5, strict=True)
    close(values(result), [1 / 2, 0, 0, 1 / 2])
