"""`mdmcli check`."""

import json

import pytest


class TestAFaultyFile:
    CONTENT = (
        "id,entry,exit,from,to\n"
        "1,0,2,single,marryd\n"  # Line 2: no such state.
        "2,3,1,single,dead\n"  # Line 3: the exit is before the entry.
        "3,0,5,single,0\n"
        "3,4,6,single,dead\n"  # Line 5: it overlaps the line above.
        "4,0,x,single,0\n"  # Line 6: no number.
        "5,0,2\n"  # Line 7: too few fields.
        "6,0,7,single,dead\n"
    )

    @pytest.fixture
    def line(self, write):
        return f"check {write(self.CONTENT)} -s configs/marital.yaml"

    def test_one_run_names_every_fault_and_not_the_sound_row(self, run, line):
        messages = run(line, status=1).stderr
        for number in (2, 3, 5, 6, 7):
            assert f"line {number}" in messages
        assert "line 8" not in messages

    def test_json_lists_the_faults(self, run, line):
        assert len(json.loads(run(f"{line} -f json", status=1).stdout)["errors"]) == 5

    def test_no_file_is_written_that_make_would_take_for_success(self, run, line, tmp_path):
        run(f"{line} -o stamp.txt", status=1)
        assert not (tmp_path / "stamp.txt").exists()


def test_the_table_has_the_moves_the_people_and_their_time_at_risk(run):
    """Of the 205 patients, 57 died of melanoma and 14 of other causes."""
    done = run("check sample_data/melanoma.csv -s configs/melanoma.yaml -f csv")
    assert done.stdout.splitlines()[1:] == [
        "alive,melanoma,57,205,441324",
        "alive,other,14,205,441324",
        "alive,(censored),134,205,441324",
    ]


@pytest.mark.parametrize(
    ("data", "spec", "shown"),
    [
        pytest.param("us-women", "us-women", "40043", id="counts of moves"),
        pytest.param("danish-women", "first-marriage", "(departed)", id="a cohort's moves"),
        pytest.param("marital-rates", "marital", "highest_rate", id="rates"),
        pytest.param("deaths-by-cause", "causes", "exposure", id="counts and exposures"),
        pytest.param("menopause", "menopause", "prevalences", id="prevalences"),
    ],
)
def test_each_other_kind_of_file_is_recognised_and_summed_up(run, data, spec, shown):
    assert shown in run(f"check sample_data/{data}.csv -s configs/{spec}.yaml --strict").stdout
