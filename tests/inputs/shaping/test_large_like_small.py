"""A large file is parsed in blocks and reduced as it streams. That must change nothing."""

import random
import re

import pytest

import mdmcli
from mdmcli.inputs.files.text import delimited
from tests.helpers import ILLNESS, SURVIVAL, close, refusal_of, said, same_tables, values

ODD_TIMES = ['"3,5"', '"1,234"', '"1.234,5"', "2.5", "1.230", " 4", "4 ", '"4"', "NA", "", "-1.5"]
ODD_TIMES += ["1 234", "５", "+3", "1e1", "soon", "2020-01-01", "inf", "nan", "007"]
ODD_IDS = ["007", "7", "7.0", " 7", "+7", "７", "p7", "", "NA", "0", "00", "9" * 25]
ODD_GROUPS = ["1.0", "01", " 2", '"two\nlines"', "", "N/A", '"a, b"']
ODD_LINES = ["", ",,,", '"","","",""', " , , , ", "id,exit,to,arm", "1,2"]


@pytest.fixture
def as_large(monkeypatch, merge_rows_from):
    """Makes 300 rows a large file, of several blocks."""

    def switch(block_bytes=700):
        monkeypatch.setattr("mdmcli.inputs.files.text.delimited.BLOCK_BYTES", block_bytes)
        monkeypatch.setattr("mdmcli.inputs.files.text.delimited._SCRAP_BYTES", 0)
        monkeypatch.setattr("mdmcli.inputs.shaping.loading.reduction._FEWEST_TO_REDUCE_AGAIN", 10)
        merge_rows_from(50)

    return switch


def awkward_file(choose):
    """300 plain rows, with a few oddities, mostly late."""
    times = choose.choice([["1", "2", "30"], ["1.5", "2", "2.25"], ["1.200", "2.125", "45"]])
    rows_a_person = choose.choice([1, 1, 2])
    rows = []
    for row in range(300):
        person, stay = divmod(row, rows_a_person)
        is_last_stay = stay == rows_a_person - 1
        exit = choose.choice(times) if is_last_stay else "1"
        to = choose.choice(["dead", "0"]) if is_last_stay else "ill"
        rows.append([str(person + 1), exit, to, choose.choice("12")])
    if choose.random() < 0.3:
        choose.shuffle(rows)
    for _ in range(choose.choice([1, 1, 2])):
        column, oddities = choose.choice([(0, ODD_IDS), (1, ODD_TIMES), (3, ODD_GROUPS)])
        rows[choose.randrange(100, 300)][column] = choose.choice(oddities)
    lines = [",".join(row) for row in rows]
    if choose.random() < 0.2:
        lines.insert(choose.randrange(300), choose.choice(ODD_LINES))
    text = "\n".join(["id,exit,to,arm", *lines, ""])
    delimiter = choose.choice(",,;\t")
    return re.sub(r'("[^"]*")|,', lambda match: match[1] or delimiter, text)


def outcome(path, **options):
    """The table, if any, and what was said. Only a file that is not reduced can name each row."""
    try:
        result = mdmcli.estimate(path, ILLNESS, **options)
        words = said(result)
    except mdmcli.MdmError as error:
        result = None
        words = str(error)
    words = re.sub(r', line \d+(, id "[^"]*")?(?=: --where keeps only)', "", words)
    return result, re.sub(r', id "[^"]*"|(?<=more line)s?[:,][^)]*|(?<=more line)s', "", words)


@pytest.mark.parametrize("seed", range(150))
def test_the_table_and_the_notes_are_those_of_a_small_file(write, as_large, seed):
    choose = random.Random(seed)
    path = write(awkward_file(choose))
    options = choose.choice([{}, {"by": "arm"}, {"where": "arm=1"}])
    options["drop_missing"] = choose.random() < 0.7
    small, small_words = outcome(path, **options)
    as_large(block_bytes=choose.randint(300, 1500))
    large, large_words = outcome(path, **options)
    assert large_words == small_words
    if small:
        same_tables(large, small)


def register_without_ids(choose):
    """1,500 lines, of which a dozen differ, and a few oddities."""
    times = choose.choice([["1", "2", "30"], ["1.5", "2", "2.25"], ["1.200", "2.125", "45"]])
    cells = (times, ["dead", "0"], "12")
    rows = [[choose.choice(values) for values in cells] for _ in range(1500)]
    for _ in range(choose.choice([0, 1, 3])):
        column, oddities = choose.choice([(0, ODD_TIMES), (1, ["gone", ""]), (2, ODD_GROUPS)])
        oddity = choose.choice(oddities)
        for row in choose.sample(rows, choose.choice([1, 3])):
            row[column] = oddity
    lines = [",".join(row) for row in rows]
    if choose.random() < 0.4:
        lines.insert(choose.randrange(1500), choose.choice([*ODD_LINES, ",,", "\ufeff1,0,1"]))
    return choose.choice(["\n", "\r\n"]).join(["exit,to,arm", *lines, ""])


@pytest.mark.parametrize("seed", range(60))
def test_counting_equal_rows_changes_no_table_and_no_note(write, as_large, seed):
    choose = random.Random(seed)
    path = write(register_without_ids(choose))
    options = choose.choice([{}, {"by": "arm"}, {"where": "arm=1"}])
    options["drop_missing"] = choose.random() < 0.7
    small, small_words = outcome(path, **options)
    as_large(block_bytes=choose.randint(1500, 6000))
    large, large_words = outcome(path, **options)
    assert large_words == small_words
    if small:
        same_tables(large, small)


def test_rows_that_share_a_slot_stay_apart(write, as_large, monkeypatch):
    path = write("exit,to\n" + "".join(f"{1 + row % 20},dead\n" for row in range(600)))
    small = mdmcli.estimate(path, SURVIVAL)
    as_large()
    monkeypatch.setattr("mdmcli.inputs.files.equal_rows._SLOT_BITS", 2)
    same_tables(mdmcli.estimate(path, SURVIVAL), small)


def test_of_equal_lines_only_one_is_parsed(write, as_large, monkeypatch):
    as_large()
    parsed = []
    count = delimited.count_regular_lines
    monkeypatch.setattr(
        delimited, "count_regular_lines", lambda *given: parsed.append(count(*given)) or parsed[-1]
    )
    result = mdmcli.estimate(write("exit,to\n" + "1,dead\n2,0\n" * 300), SURVIVAL, at=1)
    close(values(result, "at_risk", state="alive"), 600)
    assert set(parsed) == {2}


@pytest.mark.parametrize("line", ["2", "2,0,0"])
def test_a_ragged_line_among_equal_ones_is_named(write, as_large, line):
    as_large()
    path = write("exit,to\n" + "1,dead\n" * 300 + f"{line}\n" + "1,dead\n" * 50)
    with pytest.raises(mdmcli.DataError, match="line 302: .* but the header has 2"):
        mdmcli.estimate(path, SURVIVAL)


def test_a_late_decimal_comma_is_read(write, as_large):
    as_large()
    result = mdmcli.estimate(write("exit,to\n" + "1,dead\n" * 300 + '"3,5",dead\n'), SURVIVAL)
    close(values(result, "time", state="alive"), [1, 3.5])


def test_a_late_thousands_separator_has_its_note(write, as_large):
    as_large()
    result = mdmcli.estimate(write("exit,to\n" + "1,dead\n" * 300 + '"1,234",dead\n'), SURVIVAL)
    close(values(result, "time", state="alive"), [1, 1234])
    assert "is read as a thousands separator" in said(result)


def test_a_late_id_007_is_not_7(write, as_large):
    as_large()
    rows = "".join(f"{person},1,0\n" for person in range(1, 301))
    result = mdmcli.estimate(write(f"id,exit,to\n{rows}007,2,dead\n"), SURVIVAL, at=1)
    close(values(result, "at_risk", state="alive"), 301)


def test_where_is_seen_to_cut_a_history_whose_rows_are_far_apart(write, as_large):
    as_large()
    rows = "".join(f"{person},1,ill,early\n" for person in range(1, 301))
    path = write(f"id,exit,to,period\n{rows}1,2,dead,late\n")
    assert "only some" in refusal_of(
        "cut-histories", mdmcli.estimate, path, ILLNESS, where="period=late"
    )


def test_merged_rows_have_no_ids_but_the_cut_histories_are_counted(write, as_large):
    as_large()
    rows = "".join(f"{person},1,ill,early\n" for person in range(1, 301))
    path = write(f"id,exit,to,period\n{rows}1,2,dead,late\n7,2,dead,late\n")
    refusal = refusal_of("cut-histories", mdmcli.estimate, path, ILLNESS, where="period=early")
    assert "data.csv: --where keeps only some of the rows of 2 people." in refusal


def test_merged_rows_all_count_as_evidence_of_a_thousands_separator(write, as_large):
    as_large()
    result = mdmcli.estimate(write("exit;to\n" + "1.200;dead\n45;dead\n" * 150), SURVIVAL)
    close(values(result, "time", state="alive"), [45, 1200])
