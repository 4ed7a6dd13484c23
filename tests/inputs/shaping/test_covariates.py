"""What is a number and what a category, and what is wrong with a covariate's cells."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from mdmcli import DataError, UsageError
from tests.analyses.regress.data import cohort, fit, terms
from tests.helpers import SURVIVAL, close, said, same_tables, values

DATA = cohort()
CODED = DATA.with_columns(code=pl.col("id") % 3 + 1)


def with_cell(data, column, row, text):
    cells = data[column].cast(pl.String)
    return data.with_columns(cells.scatter(row, text))


class TestNumberOrCategory:
    def test_a_code_with_few_values_is_a_number_and_draws_no_note(self):
        result = fit(CODED, "code")
        assert terms(result) == ["code"]
        assert result.notes == []

    @pytest.mark.parametrize(
        ("options", "expected"),
        [
            ({"categorical": "code"}, ["code=2", "code=3"]),
            ({"against": "code=2"}, ["code=1", "code=3"]),
            ({"cut": "code=2"}, ["code=2+"]),
            ({"cut": "code=2", "against": "code=2.5"}, ["code=<2"]),
            ({"spec": SURVIVAL | {"levels": {"code": [3, 1, 2]}}}, ["code=1", "code=2"]),
        ],
    )
    def test_options_and_levels_make_a_category_of_a_number(self, options, expected):
        assert terms(fit(CODED, "code", **options)) == expected

    def test_against_takes_the_code_of_a_labelled_level(self):
        spec = SURVIVAL | {"levels": {"code": {1: "low", 2: "high", 3: "high"}}}
        assert terms(fit(CODED, "code", spec, against={"code": 3})) == ["code=low"]

    def test_a_boolean_is_set_against_false(self):
        flagged = DATA.with_columns(high=pl.col("x") > 0, one=(pl.col("x") > 0).cast(pl.Int8))
        result = fit(flagged, "high")
        assert terms(result) == ["high=true"]
        close(values(result), values(fit(flagged, "one")))

    def test_a_derived_column_is_a_covariate(self):
        spec = SURVIVAL | {"derive": {"tenth": "x / 10"}}
        close(values(fit(DATA, "tenth", spec)), 10 * values(fit(DATA, "x")))

    def test_decimal_commas_are_numbers(self, write):
        path = write(DATA.write_csv(separator=";").replace(".", ","))
        same_tables(fit(path), fit(DATA))

    def test_a_word_among_many_numbers_is_refused_with_its_place(self):
        with pytest.raises(DataError, match='row 6, id "5": "unknown" in column "x" is not a num'):
            fit(with_cell(DATA, "x", 5, "unknown"))

    def test_a_word_among_few_codes_makes_categories_with_a_remark(self):
        result = fit(with_cell(CODED, "code", list(range(20)), "unknown"), "code", strict=True)
        assert "code=unknown" in terms(result)
        assert '"unknown" among its numbers' in said(result)

    def test_an_open_class_among_codes_draws_no_note(self):
        data = CODED.with_columns(pl.col("code").cast(pl.String).replace("3", "3+"))
        assert fit(data, "code").notes == []

    @pytest.mark.parametrize("as_text", [False, True])
    def test_dates_are_refused_with_a_way_to_make_numbers_of_them(self, as_text):
        data = DATA.with_columns(seen=date(2020, 1, 1) + pl.duration(days="id"))
        with pytest.raises(DataError, match=r"(?s)holds dates.*YEAR\(seen\)"):
            fit(data.cast({"seen": pl.String}) if as_text else data, "seen")

    def test_a_name_with_a_colon_is_a_column_before_it_is_a_product(self):
        assert terms(fit(DATA.rename({"x": "arm:site"}), "arm:site")) == ["arm:site"]


class TestValueLabels:
    @pytest.fixture
    def labelled(self, tmp_path):
        pyreadstat = pytest.importorskip("pyreadstat")

        def save(labels):
            path = tmp_path / "labelled.dta"
            data = CODED.rename({"to": "outcome"})
            pyreadstat.write_dta(data, str(path), variable_value_labels={"code": labels})
            return path

        return save

    SPEC = SURVIVAL | {"columns": {"to": "outcome"}}

    def test_labelled_codes_are_categories_in_the_order_of_the_codes(self, labelled):
        path = labelled({1: "none", 2: "some", 3: "much"})
        assert terms(fit(path, "code", self.SPEC)) == ["code=some", "code=much"]
        assert terms(fit(path, "code", self.SPEC, against="code=3")) == ["code=none", "code=some"]

    def test_a_scale_with_one_label_is_a_number_with_a_remark(self, labelled):
        result = fit(labelled({3: "not known"}), "code", self.SPEC)
        assert terms(result) == ["code"]
        assert 'labels 3 as "not known"' in said(result)


class TestMissingValues:
    @pytest.mark.parametrize(("column", "text"), [("x", ""), ("x", "N/A"), ("arm", "NA")])
    def test_one_is_an_error_that_names_the_column_and_the_option(self, column, text):
        with pytest.raises(DataError, match=f'(?s)column "{column}" is missing.*--drop-missing'):
            fit(with_cell(DATA, column, 7, text))

    def test_dropping_it_is_leaving_the_row_out(self):
        result = fit(with_cell(DATA, "x", 7, ""), drop_missing=True)
        same_tables(result, fit(DATA.filter(pl.col("id") != 7)))
        assert "row 8" in said(result)

    def test_a_level_that_only_a_dropped_row_has_is_no_reference(self):
        data = with_cell(with_cell(DATA, "x", 7, ""), "arm", 7, "a")
        assert terms(fit(data, drop_missing=True)) == ["x", "arm=q", "arm=r"]

    def test_infinity_is_refused(self):
        with pytest.raises(DataError, match='"inf" in column "x" is too large'):
            fit(with_cell(DATA, "x", 7, "inf"))


class TestUnfitColumns:
    @pytest.mark.parametrize(
        ("name", "holds"), [("id", "ids"), ("exit", "stays end"), ("to", "the outcome")]
    )
    def test_a_column_with_a_role_is_refused(self, name, holds):
        with pytest.raises(DataError, match=f'names "{name}", which holds .*{holds}'):
            fit(DATA, f"x,{name}")

    @pytest.mark.parametrize("size", [120, 1500])
    def test_text_that_differs_in_every_row_is_taken_for_an_id(self, size):
        data = cohort(size=size).with_columns(name=pl.format("P{}", "id"))
        with pytest.raises(DataError, match="if it is an id"):
            fit(data, "name")

    def test_a_formula_of_r_is_told_how_to_be_written(self):
        with pytest.raises(DataError, match="a,b,a:b"):
            fit(DATA, "x*arm")

    def test_against_must_name_a_covariate(self):
        with pytest.raises(UsageError, match='"site", which is not among --covariates'):
            fit(DATA, against="site=north")

    def test_against_must_name_a_level(self):
        with pytest.raises(UsageError, match='levels are: "p", "q", "r"'):
            fit(DATA, against="arm=s")


class TestLargeFiles:
    def test_merged_rows_keep_their_covariates(self, write, merge_rows_from):
        few_kinds = cohort(size=3000).with_columns(pl.col("x").sign(), pl.col("exit").clip(0, 3))
        path = write(few_kinds.write_csv())
        whole = fit(path, variance="robust")
        merge_rows_from(100)
        merged = fit(path, variance="robust")
        same_tables(merged, whole)
        assert merged.sections[0][1]["people"].to_list() == [None, 1000, 1000, 1000]

    def test_a_late_word_is_found_among_numbers_that_were_parsed_as_they_came(
        self, write, merge_rows_from, small_blocks
    ):
        merge_rows_from(100)
        path = write(with_cell(cohort(size=3000), "x", 2990, "lost").write_csv())
        with pytest.raises(DataError, match='line 2992, id "2990": "lost"'):
            fit(path)

    def test_codes_that_are_categories_keep_their_zeros(self, write, merge_rows_from):
        merge_rows_from(10)
        data = DATA.with_columns(zip=np.array(["01", "02"])[np.arange(DATA.height) % 2])
        assert terms(fit(write(data.write_csv()), "x,zip", categorical="zip")) == ["x", "zip=02"]
