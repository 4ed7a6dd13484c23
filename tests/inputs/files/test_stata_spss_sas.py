"""Stata, SPSS and SAS files: their value labels, dates and missing values."""

import struct
from datetime import date

import numpy as np
import polars as pl
import pyreadstat
import pytest

import mdmcli
from tests.helpers import RISKS, SURVIVAL, close, codes, refusal_of, said, same_tables, values
from tests.inputs.files.typed_data import BORN, CODED, DATA, MARRIAGE, exposure, moves

LABELS = {"to": {0: "censored", 1: "a", 2: "b"}, "arm": {1: "placebo", 2: "drug"}}


@pytest.fixture(params=[pyreadstat.write_dta, pyreadstat.write_sav], ids=["Stata", "SPSS"])
def labelled_file(request, tmp_path):
    path = tmp_path / "data"
    request.param(DATA, str(path), variable_value_labels=LABELS)
    return path


def test_value_labels_name_the_states_without_codes_in_the_spec(labelled_file):
    same_tables(mdmcli.estimate(labelled_file, RISKS), mdmcli.estimate(DATA, CODED))


def test_value_labels_name_the_groups_for_by_and_where(labelled_file):
    result = mdmcli.estimate(labelled_file, RISKS, by="arm", where="arm=drug")
    assert set(result.table["arm"]) == {"drug"}


def test_a_sas_transport_file_gives_the_result_of_its_data_frame(tmp_path):
    path = tmp_path / "data"
    pyreadstat.write_xport(DATA, str(path))
    same_tables(mdmcli.estimate(path, CODED), mdmcli.estimate(DATA, CODED))


@pytest.fixture
def save(tmp_path):
    """Saves columns as a dta, sav or xport file, with the options of pyreadstat's writer."""

    def save_as(file_format, columns, **options):
        path = tmp_path / "data"
        getattr(pyreadstat, f"write_{file_format}")(pl.DataFrame(columns), str(path), **options)
        return path

    return save_as


DAY = 86_400
STATA_DAY = (date(2001, 7, 1) - date(1960, 1, 1)).days
SPSS_DAY = (date(2001, 7, 1) - date(1582, 10, 14)).days
FIRST_OF_JULY_2001 = [
    *(("dta", name, STATA_DAY) for name in ("%td", "%tdnn/dd/CCYY", "%-tdMon_YY", "%d", "%dD_m_Y")),
    *(("dta", name, STATA_DAY * DAY * 1000) for name in ("%tc", "%tcCCYY.NN.DD_HH", "%tcHH:MM")),
    ("dta", "%tC", (STATA_DAY * DAY + 22) * 1000),  # There had been 22 leap seconds.
    ("dta", "%tm", 41 * 12 + 6),
    ("dta", "%tqCCYY!qq", 41 * 4 + 2),
    ("dta", "%th", 41 * 2 + 1),
    *(("sav", name, SPSS_DAY * DAY) for name in ("ADATE10", "QYR8", "MOYR8", "DATETIME20")),
    *(
        ("xport", name, STATA_DAY)
        for name in ("DATE9.", "MONYY7.", "YYQ6.", "DDMMYYP10.", "YEAR4.")
    ),
    *(("xport", name, STATA_DAY * DAY) for name in ("DATETIME20.", "DTDATE9.", "E8601DN10.")),
]


class TestDates:
    @pytest.mark.parametrize(
        ("file_format", "shown_as", "stored", "days"),
        [
            *((*case, 181) for case in FIRST_OF_JULY_2001),
            ("dta", "%tw", 41 * 52 + 3, 21),
            ("dta", "%ty", 2002, 365),
        ],
    )
    def test_each_format_has_its_epoch_and_unit(self, save, file_format, shown_as, stored, days):
        """The origin is text, so that a wrong epoch does not cancel."""
        columns = {"born": ["2001-01-01"], "exit": [float(stored)], "to": ["dead"]}
        path = save(file_format, columns, variable_format={"exit": shown_as})
        close(exposure(path, BORN), days)

    def test_months_between_monthly_dates_are_whole(self, save):
        columns = {"born": [1.0, -7.0], "exit": [2.0, 5.0], "to": ["dead"] * 2}
        path = save("dta", columns, variable_format={"born": "%tm", "exit": "%tm"})
        result = mdmcli.estimate(path, BORN | {"time_unit": "months"})
        assert values(result, "time", state="dead").tolist() == [1, 12]

    def test_years_alone_stay_numbers(self, save):
        columns = {"entry": [1990.0], "exit": [1993.0], "to": ["dead"]}
        path = save("dta", columns, variable_format={"entry": "%ty", "exit": "%ty"})
        assert values(mdmcli.estimate(path, SURVIVAL), "time")[-1] == 1993

    def test_groups_of_quarters_are_named_by_their_first_days(self, save):
        columns = {"exit": [1.0, 2.0], "to": ["dead"] * 2, "cohort": [121.0, 99.0]}
        path = save("dta", columns, variable_format={"cohort": "%tq"})
        groups = mdmcli.estimate(path, SURVIVAL, by="cohort").table["cohort"]
        assert groups.unique(maintain_order=True).to_list() == ["1984-10-01", "1990-04-01"]

    def test_business_days_draw_a_warning(self, save):
        path = save("dta", {"exit": [5.0], "to": ["dead"]}, variable_format={"exit": "%tbbank"})
        with pytest.raises(mdmcli.DataError, match='"exit" counts days of a business calendar'):
            mdmcli.estimate(path, SURVIVAL, strict=True)

    @pytest.mark.parametrize("shown_as", ["%td", "%tm"])
    def test_a_number_too_large_for_its_format_is_refused(self, save, shown_as):
        columns = {"born": ["2001-01-01"], "exit": [1.3e12], "to": ["dead"]}
        path = save("dta", columns, variable_format={"exit": shown_as})
        with pytest.raises(mdmcli.DataError, match="thousands of years off"):
            mdmcli.estimate(path, BORN)

    @pytest.mark.parametrize(
        ("file_format", "shown_as", "per_hour"),
        [
            ("dta", "%tcHH:MM", 3_600_000),
            ("sav", "TIME8", 3600),
            ("sav", "DTIME11", 3600),
            ("xport", "TIME8.", 3600),
            ("xport", "HOUR5.", 3600),
        ],
    )
    def test_a_duration_may_pass_a_day(self, save, file_format, shown_as, per_hour):
        columns = {"exit": [36.0 * per_hour], "to": ["dead"]}
        path = save(file_format, columns, variable_format={"exit": shown_as})
        assert exposure(path, SURVIVAL | {"time_unit": "hours"}) == 36
        assert "are read as days" in said(mdmcli.estimate(path, SURVIVAL))


def with_tag(path, tag):
    """Turns each 7777.0 in a Stata file into an extended missing value, such as .a."""
    missing = 0x7FE0_0000_0000_0000 + ((ord(tag) - ord("a") + 1) << 40)
    stored = np.float64(7777).tobytes()
    path.write_bytes(path.read_bytes().replace(stored, np.uint64(missing).tobytes()))
    return path


class TestMissingCodes:
    def test_an_extended_missing_value_is_refused_where_a_blank_means_never(self, save):
        path = with_tag(save("dta", {"exit": [40.0, 41.0, 42.0], "wed": [20.0, 7777, None]}), "d")
        message = refusal_of("missing-codes", mdmcli.estimate, path, MARRIAGE)
        assert '"wed" has 1 missing-value code (.d), the first in row 2' in message
        assert exposure(path, MARRIAGE | {"censored": [".d"]}, strict=True) == 20 + 41 + 42

    def test_an_extended_missing_value_may_be_a_code(self, save):
        path = with_tag(save("dta", {"exit": [1.0, 2.0, 3.0], "to": [1.0, 7777, 7777]}), "a")
        assert moves(path, RISKS | {"codes": {1: "a", ".a": "b"}}, strict=True) == [1, 2]

    def test_a_special_missing_value_of_sas_is_told_from_the_plain_one(self, save):
        columns = {"name": ["Ann", "Bo", "Cy"], "wed": [None, 20.0, None], "exit": [40.0] * 3}
        path = save("xport", columns)
        assert moves(path, MARRIAGE, strict=True) == [1]
        path.write_bytes(path.read_bytes().replace(b"Cy ." + bytes(7), b"Cy R" + bytes(7)))
        message = refusal_of("missing-codes", mdmcli.estimate, path, MARRIAGE)
        assert "(.R), the first in row 3" in message

    @pytest.fixture
    def marriages(self, save):
        """The second person has .a for an age at marriage, and is marked as never married."""
        columns = {"exit": [40.0, 41.0], "age": [20.0, 7777], "ever": [1, 0], "to": "dead"}
        return with_tag(save("dta", columns), "a")

    @pytest.mark.parametrize(
        "spec",
        [
            MARRIAGE | {"derive": {"wed": "age + 0.5"}},
            MARRIAGE | {"derive": {"half": "age / 2", "wed": "half * 2"}},
            SURVIVAL | {"derive": {"end": "COALESCE(age, exit)"}, "columns": {"exit": "end"}},
            SURVIVAL | {"derive": {"count": "CASE WHEN age IS NULL THEN 2 ELSE 1 END"}},
            SURVIVAL | {"scales": {"married": {"since": "age"}}},
        ],
    )
    def test_a_blank_may_get_its_meaning_from_derive_or_a_scale(self, marriages, spec):
        options = {"split": "married=-inf,0,inf", "quantity": "rate"} if "scales" in spec else {}
        assert '"age"' in refusal_of("missing-codes", mdmcli.estimate, marriages, spec, **options)
        assert not codes(mdmcli.estimate(marriages, spec | {"censored": [".a"]}, **options))

    def test_a_branch_that_is_not_taken_gives_no_meaning(self, marriages):
        derive = {"end": "CASE WHEN ever = 1 THEN age ELSE exit END"}
        spec = SURVIVAL | {"derive": derive, "columns": {"exit": "end"}}
        assert exposure(marriages, spec, strict=True) == 20 + 41

    def test_a_derived_value_that_is_only_missing_can_be_dropped(self, marriages):
        spec = SURVIVAL | {"derive": {"entry": "age - 1"}}
        assert exposure(marriages, spec, drop_missing=True) == 40 - 19

    def test_a_time_beside_a_status_has_no_meaning_of_its_own(self, marriages):
        spec = MARRIAGE | {"wide": {"married": {"time": "age", "status": "ever"}}}
        assert exposure(marriages, spec, strict=True) == 20 + 41

    def test_a_status_is_only_missing_beside_a_time(self, save):
        spec = MARRIAGE | {"wide": {"married": {"time": "age", "status": "ever"}}}
        columns = {"exit": [40.0, 41.0], "age": [20.0, 30.0], "ever": [1.0, 7777]}
        assert exposure(with_tag(save("dta", columns), "a"), spec, drop_missing=True) == 20
        path = with_tag(save("dta", columns | {"age": [20.0, None]}), "a")
        refusal_of("missing-codes", mdmcli.estimate, path, spec)

    def test_a_code_is_not_lost_among_equal_rows(self, save, merge_rows_from):
        merge_rows_from(50)
        path = with_tag(save("dta", {"exit": 40.0, "wed": [20.0, *[None] * 98, 7777]}), "a")
        assert "row 100" in refusal_of("missing-codes", mdmcli.estimate, path, MARRIAGE)

    def test_a_column_of_moves_would_take_a_blank_for_none(self, save):
        columns = {"age": ["0", "1+"], "exposure": 1e5, "a": [1000.0, 7777], "b": 2000.0}
        refusal_of("missing-codes", mdmcli.lifetable, with_tag(save("dta", columns), "a"), RISKS)

    @pytest.fixture
    def survey(self, save):
        """9 is declared missing in three columns, and labelled in `to`."""
        columns = {"exit": [1.0, 2.0, 9.0], "to": [1.0, 9.0, 1.0], "arm": [1.0, 9.0, 2.0]}
        missing = {"exit": [9], "to": [{"lo": 7, "hi": 9}], "arm": [9]}
        return save("sav", columns, missing_ranges=missing, variable_value_labels={"to": {9: "b"}})

    def test_a_label_that_names_a_state_gives_a_meaning(self, survey):
        spec = RISKS | {"codes": {1: "a"}}
        assert moves(survey, spec, drop_missing=True) == [1, 1]

    def test_a_meaning_holds_only_in_its_own_column(self, survey):
        with pytest.raises(mdmcli.DataError, match='row 3: the value in column "exit" is missing'):
            mdmcli.estimate(survey, RISKS | {"codes": {1: "a", 9: "b"}})

    def test_levels_make_a_group_of_a_code(self, survey):
        spec = RISKS | {"codes": {1: "a"}, "levels": {"arm": {1: "", 2: "", 9: "refused"}}}
        result = mdmcli.estimate(survey, spec, by="arm", drop_missing=True)
        assert set(result.table["arm"]) == {"1", "refused"}

    def test_an_unknown_outcome_is_not_taken_for_censoring(self, survey):
        spec = SURVIVAL | {"codes": {1: "dead"}}
        message = refusal_of("missing-codes", mdmcli.estimate, survey, spec, drop_missing=True)
        assert '"to" has 1 missing-value code (9 "b")' in message

    def test_it_is_only_missing_once_the_marks_of_censoring_are_listed(self, survey):
        spec = SURVIVAL | {"codes": {1: "dead"}, "censored": [0]}
        assert exposure(survey, spec, drop_missing=True) == 1

    def test_rows_that_where_leaves_out_do_not_matter(self, survey):
        spec = SURVIVAL | {"codes": {1: "dead"}}
        assert moves(survey, spec, where="arm=1", strict=True) == [1]


class TestAgesWithLabels:
    COUNTS = {"count": [10.0, 40.0, 500.0], "exposure": [1e4, 2e4, 1e4]}

    @pytest.mark.parametrize(
        ("labels", "ages"),
        [
            ({1: "0-19", 2: "20-59", 3: "60+"}, ["0-19", "20-59", "60+"]),
            ({0: "under 1 year", 2: "2 and over"}, [0, 1, 2]),
            ({0: "infant", 1: "child", 15: "adult"}, [0, 1, 15]),
        ],
    )
    def test_a_label_gives_the_age_if_it_reads_as_one(self, save, labels, ages):
        codes = sorted(labels) if len(labels) == 3 else ages
        path = save("dta", {"age": codes, **self.COUNTS}, variable_value_labels={"age": labels})
        spec = SURVIVAL | {"accept": ["open-age"]}
        expected = mdmcli.lifetable(pl.DataFrame({"age": ages, **self.COUNTS}), spec)
        same_tables(mdmcli.lifetable(path, spec), expected)

    def test_a_code_without_a_label_is_no_age_among_codes_that_are_not(self, save):
        labels = {"age": {1: "0-19", 2: "20-59"}}
        path = save("dta", {"age": [1, 2, 3], **self.COUNTS}, variable_value_labels=labels)
        with pytest.raises(mdmcli.DataError, match='row 3: "3" in column "age" has no label'):
            mdmcli.lifetable(path, SURVIVAL)


@pytest.mark.parametrize("n_bytes", [120, 160])
def test_a_transport_file_that_is_cut_off_is_refused(save, n_bytes):
    """Its rows have 12 bytes, and its records 80."""
    path = save("xport", {"exit": np.arange(1.0, 41), "to": ["dead"] * 40})
    path.write_bytes(path.read_bytes()[:-n_bytes])
    with pytest.raises(mdmcli.DataError, match="--accept cut-off-file"):
        mdmcli.estimate(path, SURVIVAL)


@pytest.mark.parametrize("version", [5, 8])
def test_a_second_member_of_a_transport_file_is_refused(save, version):
    path = save("xport", DATA, file_format_version=version)
    content = path.read_bytes()
    path.write_bytes(content + content[3 * 80 :])
    with pytest.raises(mdmcli.DataError, match="holds 2 data sets"):
        mdmcli.estimate(path, CODED)


@pytest.mark.parametrize("file_format", ["dta", "xport", "sav"])
def test_text_in_another_encoding_needs_the_option(save, file_format):
    path = save(file_format, {"exit": [1.0], "to": ["dead"], "town": ["K?ln am Rhein"]})
    path.write_bytes(path.read_bytes().replace(b"K?ln", b"K\xf6ln"))
    with pytest.raises(mdmcli.DataError, match="--encoding"):
        mdmcli.estimate(path, SURVIVAL, by="town")
    result = mdmcli.estimate(path, SURVIVAL, by="town", encoding="cp1252")
    assert result.table["town"][0] == "Köln am Rhein"


class TestWeightBy:
    @pytest.fixture
    def weighted(self, save):
        """Texts of 300 and 20 bytes take 38 and 3 places in a row, so `n` is at the 44th."""

        def save_with(weights):
            columns = {"a": "x" * 300, "b": "y" * 20, "exit": [1.0, 2.0], "to": "dead"}
            path = save("sav", columns | {"n": weights, "last": 7.0})
            content = path.read_bytes()
            path.write_bytes(content[:76] + struct.pack("<i", 44) + content[80:])
            return path

        return save_with

    def test_it_is_refused_if_the_spec_ignores_it(self, weighted):
        path = weighted([3.0, 4.0])
        assert "WEIGHT BY n," in refusal_of("unused-weight", mdmcli.estimate, path, SURVIVAL)

    @pytest.mark.parametrize("role", ["count", "weight"])
    def test_the_spec_may_use_it_in_either_way(self, weighted, role):
        assert moves(weighted([3.0, 4.0]), SURVIVAL | {"columns": {role: "n"}}) == [7]

    def test_weights_of_one_change_nothing(self, weighted):
        assert moves(weighted([1.0, 1.0]), SURVIVAL, strict=True) == [2]
