"""The distinct texts of a column."""

import polars as pl

from mdmcli.inputs.values.cells import distinct


def test_a_text_that_the_sample_misses_is_found():
    cells = ["b", "d"] * 20_000
    cells[1], cells[-3] = " a", None
    texts, of_row = distinct(pl.Series(cells))
    assert sorted(texts) == ["", "a", "b", "d"]
    assert [texts[place] for place in of_row] == [(cell or "").strip() for cell in cells]
