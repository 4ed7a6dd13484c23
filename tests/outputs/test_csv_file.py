"""Results as CSV and TSV."""

import csv
import io

import pytest

from tests.outputs.examples import AWKWARD_LABELS, MELANOMA, written


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


@pytest.fixture
def rows(run, small_slices):
    return rows_of(run(f"estimate {MELANOMA} -f csv"))


def test_every_time_and_state_has_a_row_under_one_header(rows):
    assert len(rows) == 70 * 3


def test_a_column_of_whole_numbers_has_no_decimals(rows):
    assert rows[0]["time"] == "10"


def test_estimates_have_every_digit(rows):
    """The first of 205 dies."""
    assert float(rows[0]["estimate"]) == 204 / 205


def test_a_label_that_would_run_as_a_formula_gets_an_apostrophe_but_a_number_does_not(run, write):
    done = run(f"estimate {write(AWKWARD_LABELS)} -s configs/melanoma.yaml --by arm -f csv")
    assert {"'=1+1", "-5"} <= {row["arm"] for row in rows_of(done)}


def test_tsv_guards_formulas_and_keeps_tabs_and_line_breaks_inside_their_cell():
    text = written("tsv", {"@arm": ["=1+1", "a\tb", "a\nb", "a,b"], "n": [1.0, 2.0, 3.0, 4.0]})
    rows = list(csv.reader(io.StringIO(text), delimiter="\t"))
    assert rows == [["'@arm", "n"], ["'=1+1", "1"], ["a\tb", "2"], ["a\nb", "3"], ["a,b", "4"]]
