"""The equal rows of a large file are merged as it is read. That must change nothing."""

import polars as pl
import pytest

import mdmcli
from tests.helpers import ILLNESS, RISKS, histories, same_tables

NEVER = 10**9


@pytest.fixture
def as_if_large(small_batches, small_blocks, merge_rows_from):
    merge_rows_from(50)


@pytest.mark.usefixtures("as_if_large")
class TestWhileReading:
    @pytest.mark.parametrize(
        "ids",
        [
            pytest.param(pl.col("id"), id="rising ids"),
            pytest.param(-pl.col("id"), id="falling ids"),
            pytest.param(pl.format("p{}", "id"), id="ids of text"),
        ],
    )
    def test_even_the_robust_variance_is_unchanged(self, ids, merge_rows_from):
        data = histories(0, RISKS, size=400).with_columns(id=ids)
        merged = mdmcli.estimate(data, RISKS, by="arm", variance="robust")
        merge_rows_from(NEVER)
        same_tables(merged, mdmcli.estimate(data, RISKS, by="arm", variance="robust"))

    @pytest.mark.parametrize("spec", [RISKS, ILLNESS], ids=["one row each", "histories"])
    @pytest.mark.parametrize("ties", [True, False], ids=["whole times", "distinct times"])
    def test_columns_may_stop_being_plain_numbers_in_the_last_block(
        self, write, merge_rows_from, spec, ties
    ):
        odd_row = "p1,0,NA,,0,x,p,1,1\n"  # Its id is text, and its exit is missing.
        path = write(histories(1, spec, size=900, ties=ties).write_csv() + odd_row)
        merged = mdmcli.estimate(path, spec, drop_missing=True)
        merge_rows_from(NEVER)
        same_tables(merged, mdmcli.estimate(path, spec, drop_missing=True))

    def test_an_id_that_comes_again_much_later_is_caught(self):
        data = histories(0, RISKS, size=400, late=0)
        with pytest.raises(mdmcli.DataError, match='row 401, id "3".*overlaps'):
            mdmcli.estimate(pl.concat([data, data[3]]), RISKS)

    def test_a_fault_keeps_its_first_row_and_its_count(self):
        data = pl.DataFrame({"time": [1] * 300, "to": ["a"] * 200 + ["zzz"] * 100})
        with pytest.raises(mdmcli.DataError, match=r"row 201.*\(99 more rows\)"):
            mdmcli.estimate(data, RISKS)
