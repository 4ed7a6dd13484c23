"""Results as Markdown. The escapes are those of the CommonMark and GitHub specifications."""

import polars as pl
import pytest

from tests.outputs.examples import written


def test_each_table_stands_under_its_heading_with_numbers_to_the_right():
    table = pl.DataFrame({"state": ["ill"], "estimate": [1 / 3]})
    text = written("markdown", table, head=["Nine people."], sections=[("Shares:", table)])
    assert text.splitlines() == [
        "**A title.**",
        "",
        "Nine people.",
        "",
        "Shares:",
        "",
        "| state   |   estimate |",
        "|:--------|-----------:|",
        "| ill     |     0.3333 |",
    ]


@pytest.mark.parametrize(
    ("label", "escaped"),
    [
        ("a|b", r"a\|b"),
        (r"a\|b", r"a\\\|b"),
        ("<b>&amp;", r"&lt;b\>&amp;amp;"),
        ("![a](b)", r"!\[a\](b)"),
        ("https://www.example.org", r"https\://www\.example.org"),
        ("*a* _b_ ~c~ `d` $e$", r"\*a\* \_b\_ \~c\~ \`d\` \$e\$"),
        ("a\r\nb", r"a\\r\\nb"),
        ("at_risk 15-19", "at_risk 15-19"),
    ],
)
def test_users_text_stays_text_in_title_fact_name_and_cell(label, escaped):
    text = written("markdown", {label: [label]}, title=label, head=[label])
    assert text.count(escaped) == 4


@pytest.mark.parametrize(
    ("fact", "escaped"),
    [("1. wave", r"1\. wave"), ("- a", r"\- a"), ("# a", r"\# a"), ("    a", "a")],
)
def test_a_fact_does_not_start_a_list_a_heading_or_code(fact, escaped):
    assert written("markdown", {"n": [1]}, head=[fact]).splitlines()[2] == escaped
