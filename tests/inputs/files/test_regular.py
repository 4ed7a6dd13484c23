"""The quick looks at a block of text must miss nothing that a parser would see."""

import pytest

import mdmcli
from tests.helpers import RISKS, values


@pytest.mark.parametrize("header", ["x,time,to", "time,to,x"])
def test_a_short_line_and_a_long_one_do_not_cancel(write, header):
    spec = {"states": ["alive", "1"], "transitions": {"alive": ["1"]}}
    path = write(f"{header}\n1,1,1\n1,1,1\n1,1\n1,1,1,1\n1,1,1\n")
    with pytest.raises(mdmcli.DataError, match=r"line 4.*2 fields.*1 more line: 5"):
        mdmcli.estimate(path, spec)


def test_a_separator_in_quotes_does_not_stand_in_for_a_missing_one(write):
    path = write('x,time,to\nu,1,a\nu,1,a\n"u,v",2\nu,3,b\n')
    with pytest.raises(mdmcli.DataError, match="line 4.*2 fields"):
        mdmcli.estimate(path, RISKS)


def test_a_space_before_a_quoted_field_is_seen_though_the_separators_add_up(write):
    path = write('time,to\n1,a\n2, "b"\n3,a\n')
    assert values(mdmcli.estimate(path, RISKS, at=3), "events", state="b") == [1]


@pytest.mark.parametrize("other", ["007", "+7", " 07", '"07"'])
@pytest.mark.parametrize("line", ["{id},{time},a\n", "{time},{id},a\n"], ids=["first", "second"])
def test_an_id_of_a_large_file_is_its_text_and_not_its_value(
    write, small_blocks, merge_rows_from, line, other
):
    """As 7, the last row would be a second death of the same person."""
    merge_rows_from(50)
    rows = [line.format(id=person, time=person + 0.5) for person in range(1, 900)]
    header = line.format(id="id", time="time").replace(",a", ",to")
    path = write("".join([header, *rows, line.format(id=other, time=950.5)]))
    assert values(mdmcli.estimate(path, RISKS, at=1), "at_risk", state="alive") == [900]
