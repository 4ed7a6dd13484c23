"""`--heading` and `--caption`: a table in the user's own words."""

import pytest

from tests.outputs.test_layout import CURVE, SURVIVAL, cells

FOR_READING = ["table", "markdown", "latex", "html"]


@pytest.mark.parametrize("name", ["estimate", "estimate+limits"])
def test_a_heading_may_hold_commas_and_equals_signs(run, name):
    headings = f"--heading ulcer=Ulcer --heading '{name}=Survival, n=205'"
    done = run(f"{CURVE} --columns ulcer,estimate+limits {headings} --decimals 2 -f markdown")
    assert cells(done)[:2] == [["Ulcer", "Survival, n=205"], ["absent", "0.88 (0.81–0.93)"]]


def test_the_ratios_of_a_regression_can_be_headed(run):
    line = f"regress {SURVIVAL} --covariates sex --columns term,ratio+limits,p_value -f markdown"
    done = run(f"{line} --heading ratio=HR --heading p_value=P")
    assert cells(done)[0] == ["term", "HR", "P"]


@pytest.mark.parametrize("format", FOR_READING)
def test_a_caption_moves_the_facts_to_the_notes(run, format):
    done = run(f"{CURVE} --caption 'Table 1. Survival' -f {format}")
    assert "Table 1. Survival" in done.stdout
    assert "Greenwood" not in done.stdout
    assert "Note: From time 0. Greenwood standard errors" in done.stderr


@pytest.mark.parametrize(
    ("format", "start"), [("table", "ulcer"), ("markdown", "| ulcer"), ("latex", "\\begin")]
)
def test_an_empty_caption_leaves_the_table_alone(run, format, start):
    assert run(f"{CURVE} --caption '' -f {format}").stdout.startswith(start)


def test_captions_and_headings_stay_text(run):
    page = run(f"{CURVE} --caption '<i>a' --heading 'time=<i>b' -f html").stdout
    assert "<i>" not in page
    assert "&lt;i&gt;a" in page
    assert "&lt;i&gt;b" in page


@pytest.mark.parametrize(
    ("more", "advice"),
    [
        ("--heading time", "is not COLUMN=TEXT"),
        ("--heading se=SE --columns time,estimate", 'no column "se"'),
        ("--heading time=Years -f csv", "fixed names that programs rely on"),
        ("--caption '' -f json", "--caption is for a table for reading"),
        ("--title Survival", "The title of a table is --caption"),
    ],
)
def test_what_cannot_be_worded_is_refused(run, more, advice):
    assert advice in run(f"{CURVE} {more}", status=2).stderr


def test_a_caption_replaces_that_of_a_lone_table_but_not_those_of_several(run):
    line = f"test {SURVIVAL} --by ulcer --caption Test"
    lone = run(f"{line} --columns statistic,p_value")
    assert "Null hypothesis" not in lone.stdout
    assert "Note: Null hypothesis" in lone.stderr
    assert "Null hypothesis" in run(line).stdout
