"""Quoted fields are read as RFC 4180 has them, and stray quotation marks lose no row unsaid."""

import csv
import io
import random

import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.files.formats import open_table
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.table import LINE, Cues, Reading
from mdmcli.inputs.files.text import delimited
from mdmcli.model.messages.notes import Notes
from tests.helpers import SEEDS, SURVIVAL


def read(path):
    """The rows of a file, each with its line last, and the notes."""
    notes = Notes()
    table = open_table(Source(path), Reading(), Cues(roles={"exit", "to", "id"}), notes)
    batches = pl.concat(table.batches(range(len(table.header))))
    return batches.with_columns(pl.exclude(LINE).fill_null("")).rows(), notes.texts


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 40)
    monkeypatch.setattr(delimited, "_SCRAP_BYTES", 0)


FIELDS = {
    "delimiter": "Leeds, UK",
    "escaped quotes": 'the "old" ward',
    "only a quote": '"',
    "empty": "",
    "line feed": "two\nlines",
    "empty lines": "one\n\n\n",
    "quotes and lines": 'a \n"b" \nc',
    "JSON": '{"site": "arm" , "doses": [1.5, 2],\n "ok": true}',
    "like a footnote": "moved\n* abroad\nSource: a letter",
    "like a header": "copied\nid,exit,to\nfrom the form",
    "with as many commas as a row": "seen, then\nmoved, married, died",
    "longer than the csv module's limit": "word\n" * 40_000,
}


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("name", FIELDS)
def test_a_quoted_field_is_read_whole_in_any_column(write, name, position):
    def row(*cells):
        return (*cells[1 : position + 1], cells[0], *cells[position + 1 :])

    rows = [row(FIELDS[name], "1", "dead"), row("ok", "2", "0"), row(FIELDS[name], "3", "dead")]
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([row("note", "exit", "to"), *rows])
    found, notes = read(write(text.getvalue()))
    assert [cells[:-1] for cells in found] == rows
    assert notes == []


@pytest.mark.parametrize("seed", SEEDS)
def test_what_the_csv_module_writes_is_read_back_across_blocks(write, tiny_blocks, seed):
    choose = random.Random(seed)
    pieces = ["a", "b c", '"', ",", ";", "\t", "\n", "\n\n", "é", "* x", "#", "exit,to", '" ,']
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=",;\t"[seed % 3],
        lineterminator=choose.choice(["\n", "\r\n"]),
        quoting=[csv.QUOTE_MINIMAL, csv.QUOTE_ALL][seed % 2],
    )
    writer.writerow(["exit", "note", "to", "more"])
    expected = []
    for time in range(150):
        note, more = ("".join(choose.choices(pieces, k=choose.randrange(6))) for _ in range(2))
        line = text.getvalue().count("\n") + 1
        expected.append((str(time), note, "dead", more, line))
        writer.writerow(expected[-1][:-1])
    assert read(write(text.getvalue())) == (expected, [])


def test_a_line_break_in_a_field_is_the_same_with_any_line_end(write):
    rows, _ = read(write('exit,note\r\n1,"two\r\nlines"\r\n2,ok\r\n'))
    assert rows == [("1", "two\nlines", 2), ("2", "ok", 4)]


def test_a_mark_for_inches_does_not_hide_a_field_that_crosses_blocks(write, tiny_blocks):
    long = "and so on\n" * 30
    rows, _ = read(write(f'exit,height,note\n1,5 ft 3","{long}"\n2,6 ft,ok\n'))
    assert rows == [("1", '5 ft 3"', long, 2), ("2", "6 ft", "ok", 33)]


def test_a_line_break_in_a_field_of_aligned_text(write):
    rows, _ = read(write('exit note to\n1 "two\nmore lines" "dead"\n2 "a b" "dead"\n'))
    assert rows == [("1", "two\nmore lines", "dead", 2), ("2", "a b", "dead", 4)]


@pytest.mark.parametrize("blank", ['"",""', " , ", ","])
def test_a_row_of_blank_fields_is_empty(write, blank):
    rows, _ = read(write(f"exit,to\n1,dead\n{blank}\n2,dead\n"))
    assert rows == [("1", "dead", 2), ("2", "dead", 4)]


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ('exit,to,note\n1,dead,"she said\n2,dead,ok\n3,dead,6 ft 1"\n4,0,ok\n', 2, 4),
        ('exit;note;to\n1;ok;0\n2;"Bud;dead\n3;12";dead\n', 3, 4),
        ('note\texit\tto\n"Bud\t1\tdead\n12"\t2\tdead\n', 2, 3),
        ('exit,to,town\n1,dead,Leeds\n2,dead,"\n3,dead,"\n', 3, 4),
        ('exit,to,"note\n1,dead,ok\n2,dead,6"\n3,dead,ok\n', 1, 3),
        ('exit to note\n1 dead "Bud\n2 dead 12"\n3 0 ok\n', 2, 3),
        ('exit,to,a,b,note\n1,dead,5,6,"Bud\n2,dead,,NA,12"\n', 2, 3),
    ],
    ids=["last column", "middle", "first", "ditto marks", "header", "aligned", "missing values"],
)
def test_rows_between_stray_marks_get_a_warning(write, text, first, last):
    with pytest.raises(mdmcli.DataError, match=f"line {first}: a quotation.*until line {last}"):
        mdmcli.estimate(write(text), SURVIVAL, strict=True)


def test_stray_marks_are_found_across_blocks(write, tiny_blocks):
    with pytest.raises(mdmcli.DataError, match="51 rows may be lost"):
        read(write('exit,to,note\n1,dead,"Bud\n' + "2,dead,ok\n" * 50 + '3,dead,12"\n'))


def test_a_mark_that_is_never_closed_is_refused_with_its_line(write, tiny_blocks):
    with pytest.raises(mdmcli.DataError, match="line 22: a quotation mark is not closed"):
        read(write("exit,to\n" + "1,dead\n" * 20 + '2,"dead\n' + "3,dead\n" * 50))


def test_a_stray_mark_in_a_title_swallows_no_header(write):
    rows, _ = read(write('"Deaths\nexit,to,height\n1,dead,6"\n2,dead,5\n'))
    assert rows == [("1", "dead", '6"', 3), ("2", "dead", "5", 4)]


def test_a_footnote_of_several_lines_in_one_cell_is_left_out(write):
    rows, notes = read(write('exit,to\n1,dead\n"Note: two\nlines, 3",\n'))
    assert rows == [("1", "dead", 2)]
    assert "line 3" in notes[0]
