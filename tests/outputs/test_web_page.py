"""Results as HTML, read back by Python's own parser."""

from html.parser import HTMLParser

import pytest

from tests.outputs.examples import MELANOMA, written


def texts(page):
    """Each piece of text in the body, with the tag that it stands in."""
    found = []

    class Reader(HTMLParser):
        def handle_data(self, data):
            if data.strip():
                found.append((self.lasttag, data.strip()))

    Reader().feed(page.partition("<body>")[2])
    return found


def test_the_table_stands_under_the_heading():
    page = written("html", {"state": ["ill"], "z": [-4 / 3]}, head=["Nine people."])
    assert texts(page) == [
        ("b", "A title."),
        ("p", "Nine people."),
        *[("th", "state"), ("th", "z")],
        *[("td", "ill"), ("td", "-1.333")],
    ]


@pytest.mark.parametrize(
    "label", ["<script>alert(1)</script>", "a &amp; b", "<50", "{body}", "≥65"]
)
def test_users_text_stays_text_in_title_fact_name_and_cell(label):
    page = written("html", {label: [label]}, title=label, head=[label])
    assert texts(page) == [("b", f"{label}."), ("p", label), ("th", label), ("td", label)]
    assert "<script" not in page


def test_a_table_without_rows_has_its_names_as_text():
    assert texts(written("html", {"<i>": []})) == [("b", "A title."), ("th", "<i>")]


def test_it_takes_the_options_of_a_table_for_a_paper(run):
    options = "--at 1000 --states alive --percent --columns time,estimate+limits --decimals 1"
    terminal = run(f"estimate {MELANOMA} {options}").stdout.splitlines()[-1]
    page = run(f"estimate {MELANOMA} {options} -f html").stdout
    assert [text for tag, text in texts(page) if tag == "td"] == terminal.split(maxsplit=1)


def test_the_refusal_of_a_word_file_leads_here(run):
    assert "-o table.html" in run(f"estimate {MELANOMA} -o table.docx", status=2).stderr
