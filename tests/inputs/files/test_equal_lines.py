"""The distinct lines of a block, with where each first comes and how often."""

from mdmcli.inputs.files.equal_lines import count_equal_lines


def test_each_line_comes_once_with_its_first_place_and_its_count():
    equal = count_equal_lines(b"2,a\n" * 10 + b'1,"b"\n2,a\n' * 5)
    assert equal.text == b'2,a\n1,"b"\n'
    assert equal.places.rows() == [(0, 15), (10, 5)]
    assert equal.n_lines == 20


def test_lines_that_seldom_repeat_are_not_counted():
    assert count_equal_lines(b"".join(b"%d,a\n" % (line // 2) for line in range(100))) is None


def test_a_block_with_an_empty_line_is_left_to_the_careful_reader():
    assert count_equal_lines(b"2,a\n" * 10 + b"\n" + b"2,a\n" * 10) is None
    assert count_equal_lines(b"\n" + b"2,a\n" * 10) is None


def test_a_line_is_the_same_with_either_line_end():
    equal = count_equal_lines(b"2,a\r\n2,a\n 2,a\r\n" * 10)
    assert equal.text == b"2,a\n 2,a\n"
    assert equal.places.rows() == [(0, 20), (2, 10)]
    assert count_equal_lines(b"2,a\r\n" * 10 + b"\r\n") is None


def test_a_polars_that_cannot_scan_lines_leaves_the_block_to_be_parsed(monkeypatch):
    monkeypatch.delattr("polars.scan_lines")
    assert count_equal_lines(b"2,a\n" * 10) is None
