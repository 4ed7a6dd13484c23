"""`init`: a spec drafted from a data file."""

import pytest

import mdmcli
from tests.helpers import config, frame, sample


def counts_and_exposures(path, spec, where):
    """Without the names of the states, which a draft cannot know."""
    table = mdmcli.check(path, spec, where=where).table
    return sorted(table.select("count", "exposure").rows())


@pytest.mark.parametrize(
    ("name", "where"),
    [
        pytest.param("melanoma", None, id="melanoma"),
        pytest.param("marital", None, id="marital"),
        pytest.param("layouts/mstate", None, id="mstate"),
        pytest.param("layouts/lexis", None, id="lexis"),
        pytest.param("layouts/stset", "_st=1", id="stset"),
        pytest.param("layouts/adtte", "PARAMCD=OS", id="adtte"),
    ],
)
def test_a_draft_reads_its_file_as_the_shipped_spec_does(write, name, where):
    path = sample(f"{name}.csv")
    draft = write(mdmcli.init(path, where=where), "draft.yaml")
    shipped = config(path.stem)
    assert counts_and_exposures(path, draft, where) == counts_and_exposures(path, shipped, where)


def test_the_status_of_the_longest_time_is_a_marked_guess_at_censoring(write):
    draft = mdmcli.init(write("t;status\n1;1\n2;3\n3;1\n9;2\n"))
    assert "censored: [2]" in draft
    assert "GUESS, and the one that matters most" in draft


def test_dates_are_origin_entry_and_exit_by_their_order_in_time():
    draft = mdmcli.init(frame("gender,dob,last,first,dead 1,1950-01-01,2010-01-01,2000-01-01,1"))
    assert "origin: dob\n  entry: first\n  exit: last\n  to: dead" in draft
