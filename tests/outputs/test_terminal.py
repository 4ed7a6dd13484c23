"""Results as tables for reading."""

import re

from tests.outputs.examples import AWKWARD_LABELS, MELANOMA


def test_a_long_curve_is_shown_at_round_times_and_fits_a_screen(run):
    table = run(f"estimate {MELANOMA}").stdout
    assert "or get all 70 times" in table
    assert len(table.splitlines()) < 45


def test_the_head_says_what_was_read(run):
    assert "205 people" in run(f"estimate {MELANOMA}").stdout


def test_a_label_cannot_clear_the_screen(run, write):
    table = run(f"estimate {write(AWKWARD_LABELS)} -s configs/melanoma.yaml --by arm").stdout
    assert "\\x1b[2J" in table


def test_a_small_p_value_keeps_three_digits(run):
    table = run(f"test {MELANOMA} --method smr --transition melanoma --rate 0.00002").stdout
    assert re.search(r" \d\.\d\de-\d\d ", table)
