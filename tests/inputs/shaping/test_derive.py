"""`derive`: columns that are computed from the others in a row."""

import os
import re
import subprocess
import sys
from datetime import date, datetime

import polars as pl
import pytest

import mdmcli
from mdmcli.analyses.common.reading.files import Files
from mdmcli.inputs.shaping.derive.query import connect
from mdmcli.inputs.shaping.loading.stream import load_rows
from mdmcli.model.messages.notes import Notes
from tests.helpers import SURVIVAL, close, frame, said, same_tables, values

MODEL = "states: [alive, dead]\ntransitions: {alive: [dead]}\n"
PEOPLE = """a;b;code;born;left;cause;sex
7;2;007;13/01/2000;2000-01-23;C34;f
1,5;NA;12;01/02/2000;;I21-x;m
-7;4;;29/02/2000;2001-03-01;NA;f
"""


def computed(expression, data, **keys):
    """The cells of one derived column."""
    files = Files(SURVIVAL | keys | {"derive": {"x": expression}}, {})
    table = files.open(data, Notes())
    column = table.need("x", "", "")
    rows = load_rows(table, [column], files.request, Notes())
    return rows.columns[column].cells.to_list()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("a / b", [3.5, None, -1.75]),
        ("1 / 2", [0.5] * 3),
        ("-a * 2 + 0.5", [-13.5, -2.5, 14.5]),
        ("a - 0.5 * 0.5", [6.75, 1.25, -7.25]),
        ("(a = 1.5) + (a <> 1.5) * 2 + (a >= 1.5) * 4 + (a < 1.5) * 8", [6, 5, 10]),
        ("a IS DISTINCT FROM 1.5", [1, 0, 1]),
        ("a NOT BETWEEN 0.5 AND 2.5", [1, 0, 1]),
        ("NULLIF(a, 1.5) % 2.5", [2, None, -2]),
        ("a % b", [1, None, -3]),
        ("DIV(a, b)", [3, None, -1]),
        ("ROUND(a) + ABS(a) + SIGN(a)", [15, 4.5, -1]),
        ("FLOOR(a) + CEIL(a)", [14, 3, -14]),
        ("POWER(b, 3) + SQRT(b * b) + LOG10(1000)", [13, None, 71]),
        ("LOG(10, 1000) + LOG(2, b * 4)", [6, None, 7]),
        ("0.1 * 3", [0.3] * 3),
        ("ROUND(a / 4, 1) + ROUND(-2.5)", [-1.2, -2.6, -4.8]),
        ("LN(EXP(b))", [2, None, 4]),
        ("CAST(a AS INTEGER)", [7, 1, -7]),
        ("TRY_CAST(cause AS DOUBLE)", [None] * 3),
        ("LEAST(a, b)", [2, 1.5, -7]),
        ("GREATEST(a, b, 3)", [7, 3, 4]),
        ("COALESCE(b, a)", [2, 1.5, 4]),
        ("NULLIF(b, 2)", [None, None, 4]),
        ("a > b", [1, None, 0]),
        ("a > '10'", [0, 0, 0]),
        ("a BETWEEN 1 AND 2", [0, 1, 0]),
        ("b > 3 OR a > 0", [1, 1, 1]),
        ("b > 3 AND a > 0", [0, None, 0]),
        ("NOT b > 3", [1, None, 0]),
        ("(b > 3) IS NOT TRUE", [1, 1, 0]),
        ("(a > 0) + (a > 2)", [2, 1, 0]),
        ("b IS NULL", [0, 1, 0]),
        ("a IN (1.5, 7)", [1, 1, 0]),
        ("sex NOT IN ('f', 'x')", [0, 1, 0]),
        ("cause <> 'C34'", [0, 1, None]),
        ("cause = 'NA'", [0, 0, 1]),
        ("cause = '(from abroad) [1]'", [0, 0, None]),
        ("cause BETWEEN 'C00' AND 'C97'", [1, 0, None]),
        ("cause LIKE 'C_4%'", [1, 0, None]),
        ("CASE sex WHEN 'f' THEN 1 WHEN 'm' THEN 2 END", [1, 2, 1]),
        ("CASE WHEN a > 2 THEN 'dead' ELSE 0 END", ["dead", "0", "0"]),
        ("CASE WHEN b > 3 THEN a ELSE b END", [2, None, -7]),
        ("IF(a > 2, 'none', IF(a > 0, a, b))", ["none", "1,5", "4"]),
        ("cause IN (410, 'C34')", [1, 0, None]),
        ("cause NOT ILIKE 'c%'", [0, 1, None]),
        ("cause LIKE 'C.4'", [0, 0, None]),
        ("SUBSTR(cause, 2, 2) BETWEEN 9 AND 30", [0, 1, None]),
        ("SUBSTR(cause, 2, 2) > '9'", [1, 1, None]),
        ("TRY_CAST(REPLACE('<' || a, '<', '') AS DOUBLE)", [7, 1.5, -7]),
        ("SUBSTR(cause, 0, 2) || SUBSTR(cause, -1)", ["CC34", "II21-x", None]),
        ("UPPER('Maß') || LOWER(' ΑΝΔΡΑΣ')", ["MASS ανδρας"] * 3),
        ("'it''s ' || (a > 2)", ["it's true", "it's false", "it's false"]),
        ("code", ["007", "12", ""]),
        ("COALESCE(code, b)", ["007", "12", "4"]),
        ("code = 7", [1, 0, None]),
        ("+code", [7, 12, None]),
        ("CASE WHEN a > +2 THEN +code ELSE 'm' END || +code", ["77", "m12", None]),
        ("code || '-' || sex", ["007-f", "12-m", None]),
        ("CONCAT_WS('/', UPPER(sex), b * 2)", ["F/4", "M", "F/8"]),
        ("LEFT(cause, 1) || RIGHT(cause, 1) || SUBSTR(cause, 2, 1)", ["C43", "Ix2", None]),
        ("LEFT(cause, -1)", ["C3", "I21-", None]),
        ("SPLIT_PART(cause, '-', 2)", ["", "x", None]),
        ("STRPOS(cause, '-') + LENGTH(cause)", [3, 9, None]),
        ("REPLACE(LTRIM(code, '0'), '7', 'seven')", ["seven", "12", None]),
        ("TRIM(' ' || sex)", ["f", "m", "f"]),
        ('"left" - born', [10, None, 366]),
        ("DATE '2000-03-01' - born", [48, 29, 1]),
        ("born >= '2000-02-01'", [0, 1, 1]),
        ("born IN ('2000-02-01', '2000-02-29')", [0, 1, 1]),
        ("YEAR(born) + MONTH(born) / 100", [2000.01, 2000.02, 2000.02]),
        ("born + b", [date(2000, 1, 15), None, date(2000, 3, 4)]),
        ("born + INTERVAL '1 year' - born", [366, 366, 365]),
        ("born - INTERVAL 1 MONTH - born", [-31, -31, -31]),
        ("born + INTERVAL (a) DAY - born", [7, 1, -7]),
        ("TRIM(LEADING '0' FROM code) || SUBSTRING(cause FROM 2 FOR 1)", ["73", "122", None]),
        (" OR ".join(f"a = {value}" for value in range(300)), [1, 0, 0]),
        ("DATE '2000-01-01' + INTERVAL '36 hours'", [datetime(2000, 1, 2, 12)] * 3),
        ("EXTRACT(QUARTER FROM born) + DAY(born)", [14, 2, 30]),
        ("MAKE_DATE(b * 500, 1, 1) IS NULL", [0, 1, 0]),
        ("CAST(b / 4 AS NUMERIC)", [0.5, None, 1]),
        ("CAST(code AS DOUBLE PRECISION) + code::DOUBLE", [14, 24, None]),
        ("left - born", [10, None, 366]),
        ("COALESCE(\"left\", '2000-02-03') - born", [10, 2, 366]),
        ("LEAST(\"left\", '2000-03-01') - born", [10, 29, 1]),
        ("MAKE_DATE(2000, b, 1)", [date(2000, 2, 1), None, date(2000, 4, 1)]),
        ("DATE('2000-' || b, '%Y-%m')", [date(2000, 2, 1), None, date(2000, 4, 1)]),
    ],
)
def test_an_expression_gives_what_is_worked_by_hand(expression, expected, write):
    assert computed(expression, write(PEOPLE)) == expected


def test_typed_columns_are_divided_and_subtracted_alike():
    data = pl.DataFrame({"n": [7], "a": [date(2000, 1, 1)], "b": ["2000-01-04"], "t": [True]})
    assert computed("n / 2 + (b - a) + t", data) == [7.5]


@pytest.mark.parametrize("expression", ["alive = 'no'", "alive = 0", "alive IN ('no', 'gone')"])
def test_a_labelled_code_equals_its_number_and_its_label(expression, tmp_path):
    import pyreadstat

    path = tmp_path / "people.dta"
    labels = {"alive": {0: "no", 1: "yes"}}
    pyreadstat.write_dta(pl.DataFrame({"alive": [0, 1]}), path, variable_value_labels=labels)
    assert computed(expression, path) == [1, 0]


def test_a_name_may_be_a_word_of_sql_or_hold_a_dot():
    data = frame("group,ph.ecog,current_date,case,interval,x.1 1,2,3,4,5,6")
    assert computed('group + ph.ecog + current_date + "case" + interval + x.1', data) == [21]


def test_a_yes_or_no_is_a_condition():
    assert computed("CASE WHEN a THEN 2 ELSE 3 END", frame("a,b yes,1 no,1 ,1")) == [2, 3, 3]


def test_a_column_without_values_may_hold_dates():
    data = frame("born,died,left 2000-01-01,,2000-01-03 2000-01-01,,2000-01-04")
    assert computed('COALESCE(died - born, "left" - born)', data) == [2, 3]


def test_a_written_date_follows_the_order_that_the_file_proves():
    data = frame("a,b 01/13/2000,1 01/14/2000,1")
    assert computed("'02/01/2000' - a", data) == [19, 18]


def test_dates_follow_the_specs_format():
    assert computed("b - a", frame("a,b 20000101,20000201"), date_format="%Y%m%d") == [31]


def test_one_column_of_dates_proves_the_order_of_day_and_month_in_another():
    assert computed("b - a", frame("a,b 01/02/2000,13/02/2000")) == [12]


def test_a_day_number_beside_a_date_is_asked_about():
    with pytest.raises(mdmcli.DataError, match="may be dates or days"):
        computed("DATE '2000-01-03' - a", frame("a,b 36526,1"), date_format="excel")


def test_a_day_number_is_a_date_where_it_is_said_to_be():
    data = frame("a,b 36526,1")  # Excel's 1 January 2000
    assert computed("DATE '2000-01-03' - DATE(a)", data, date_format="excel") == [2]
    assert computed("a + INTERVAL '1 year'", data, date_format="excel") == [date(2001, 1, 1)]


def test_a_value_that_levels_lists_is_not_missing():
    data = frame("country,b NA,1 ZA,1")
    assert computed("country IS NULL", data, levels={"country": ["NA", "ZA"]}) == [0, 0]


def test_a_late_decimal_comma_decides_for_earlier_batches(write, small_blocks):
    text = "a;b\n" + "1,234;x\n" * 2000 + "0,5;x\n"
    assert computed("a * 1000", write(text))[0] == 1234


class TestFaults:
    def refusal(self, write, expression, data="time,to,a,b 1,dead,4,2 2,0,3,0 3,0,x,1", **options):
        spec = write(f"{MODEL}derive:\n  k: 1\n  x: {expression}\n", "spec.yaml")
        with pytest.raises(mdmcli.DataError) as refusal:
            mdmcli.estimate(write("\n".join(data.split())), spec, **({"by": "x"} | options))
        assert 'spec.yaml, line 5: `derive` cannot make "x"' in str(refusal.value)
        return str(refusal.value)

    def test_an_unknown_column_is_named_even_if_nothing_uses_the_result(self, write):
        assert 'no column "tiem". Did you mean "time"?' in self.refusal(write, "tiem", by=None)

    def test_a_word_among_numbers_has_its_line(self, write):
        assert 'line 4, "x" in column "a" is not a number' in self.refusal(write, "a + 1")

    @pytest.mark.parametrize(
        "expression",
        [
            "time / b",
            "time / b > 1",
            "time / b > 1 OR TRUE",
            "time % b",
            "DIV(time, b)",
            "LENGTH(time / b)",
        ],
    )
    def test_a_division_by_zero_has_its_line(self, write, expression):
        assert "line 3, there is a division by zero" in self.refusal(write, expression)

    @pytest.mark.parametrize(
        "expression",
        ["LN(b)", "LOG(2, b) > 0", "SQRT(b - 1) > 0", "POWER(b - 1, 0.5) > 0", "time * 1e308"],
    )
    def test_what_is_not_finite_has_its_line(self, write, expression):
        assert "line 3, the result is not a finite" in self.refusal(write, expression)

    def test_a_late_row_has_its_line(self):
        data = pl.DataFrame({"b": range(-9000, 10)})
        with pytest.raises(mdmcli.DataError, match="row 9001, there is a division"):
            computed("1 / b", data)

    @pytest.mark.parametrize(
        ("expression", "words"),
        [
            ("LOG(b)", "Write LN(a), LOG10(a)"),
            ("LOG(b, 10)", "Write LOG(10, a)"),
            ("b || b * 2", "Put brackets"),
            ("b > 1 = 1", "Put brackets"),
            ("b ^ 2", "a power is POWER(a, b)"),
            ("case + 1", '"case", in double quotes'),
            ("ABS(a, b)", "ABS takes 1 value"),
            ("CAST(b AS BLOB)", "CAST makes only"),
            ("MAKE_DATE(2001, 2, 27 + time)", "line 3, the year, month and day make no date"),
            ("MAKE_DATE(99, 1, 1)", "Write the year in full"),
            ("DATE '9999-12-31' - DATE '2000-01-01'", "a placeholder"),
            ("DATE '2000-01-01' + 1e9", "off the calendar"),
            ("DATE '2000-01-01' + INTERVAL 'soon'", "(Could not convert string 'soon'"),
            ("b +", "(syntax error at"),
        ],
    )
    def test_a_refusal_is_short_and_says_what_to_do(self, write, expression, words):
        message = self.refusal(write, expression)
        assert words in message
        assert len(message.splitlines()) <= 2
        assert "Error" not in message

    def test_a_date_is_no_number(self, write):
        assert "a date where a number" in self.refusal(write, "DATE '2000-01-01' * 2")

    @pytest.mark.parametrize(
        "expression",
        [
            "SUM(b)",
            "b - MIN(b) OVER ()",
            "COUNT(*)",
            "COLUMNS('b')",
            "REPEAT('x', 5)",
            "LPAD(a, 9, '0')",
            "b.*",
            "b time",
            "a LIKE a",
            "b, b",
            "(b, b)",
            "b) AS y FROM ABS(1",
            "b; b",
            "RANDOM()",
            "NOW()",
            "current_date",
            "DATE 'today'",
            "GETENV('HOME')",
            "CURRENT_SETTING('threads')",
            "1e999 * 0",
            "b -- 1",
            "b BETWEEN SYMMETRIC 2 AND 1",
            "b ** 2",
            "b + 1e",
            "b[1]",
            "FROM b, (" * 30 + "b",
            "DOUBLE(" * 30 + "b" + ")" * 30,
            "DOUBLE PRECISION(" * 30 + "b" + ")" * 30,
            "DATE '0000-01-01'",
        ],
    )
    def test_only_listed_operations_on_one_row_are_allowed(self, write, expression):
        self.refusal(write, expression)

    @pytest.mark.parametrize(
        "expression",
        ["b IN (SELECT b FROM read_csv('{}'))", "b IN (FROM '{}')", "1 + (FROM '{}')"],
    )
    def test_no_query_reads_a_file(self, write, expression):
        other = write("b\n2\n", "other.csv")
        message = self.refusal(write, expression.format(other))
        assert re.search('not among|cannot be read from "FROM', message)

    @pytest.mark.parametrize(
        "expression",
        [
            "NULLIF(" * 30 + "b" + ", 1)" * 30,
            "(" * 40 + "b" + " BETWEEN 1 AND 2)" * 40,
            "CASE " * 20 + "b" + " WHEN 1 THEN 2 WHEN 2 THEN 3 END" * 20,
            "(" * 600 + "b" + ")" * 600,
            "LENGTH(" * 110 + "b" + ")" * 110,
        ],
        ids=lambda expression: expression[:20],
    )
    def test_what_would_multiply_the_work_is_refused(self, write, expression):
        assert re.search("too long|a column of its own", self.refusal(write, expression))

    def test_a_long_chain_is_refused(self, write):
        assert "nested too deeply" in self.refusal(write, "b" + " + b" * 400)

    @pytest.mark.parametrize(
        "doubling", ["{0} || {0}", "CONCAT({0}, {0})", "REPLACE({0}, 'x', 'xx')"]
    )
    def test_text_cannot_double_without_end(self, doubling):
        chain = {f"c{step + 1}": doubling.format(f"c{step}") for step in range(12)}
        with pytest.raises(mdmcli.DataError, match=r'"c9".*longer than 500'):  # 2 ** 9 is 512
            mdmcli.estimate(frame("time,to,c0 1,dead,x"), SURVIVAL | {"derive": chain}, by="c12")

    def test_a_name_that_the_file_has_is_refused(self):
        with pytest.raises(mdmcli.DataError, match="already has a column of that name"):
            mdmcli.estimate(frame("time,to 1,dead"), SURVIVAL | {"derive": {"time": "time / 2"}})


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("CASE WHEN b = 0 THEN 9 ELSE a / b END", [2, 9]),
        ("a / NULLIF(b, 0)", [2, None]),
        ("b <> 0 AND a / b > 1", [1, 0]),
        ("b = 0 OR a / b > 3", [0, 1]),
        ("COALESCE(a, 1 / 0)", [4, 3]),
        ("CASE WHEN b = 0 THEN 'none' ELSE a / b END", ["2", "none"]),
        ("CASE WHEN b <> 0 THEN LEFT(a / b, 1) + 1 END", [3, None]),
        ("CASE WHEN c = 'none' THEN 0 ELSE c * 2 END", [6, 0]),
    ],
)
def test_a_guarded_row_is_no_fault(expression, expected):
    assert computed(expression, frame("a,b,c 4,2,3 3,0,none")) == expected


@pytest.mark.parametrize("where", ["b=2", "b>0", "b!=0"])
def test_a_row_that_where_drops_is_no_fault(where):
    spec = SURVIVAL | {"derive": {"exit": "a / b"}}
    result = mdmcli.estimate(frame("a,b,to 4,2,dead 3,0,dead"), spec, where=where)
    assert values(result, "time", state="dead").tolist() == [2]


def test_a_long_formula_and_a_hard_pattern_are_computed():
    assert computed("a" + " / b" * 50, frame("a,b 1,2 2,2")) == [2**-50, 2**-49]
    assert computed(f"a LIKE '{'%a' * 100}_b'", pl.DataFrame({"a": ["a" * 400]})) == [0]


def test_the_database_can_reach_no_file(write):
    import duckdb

    with connect() as connection, pytest.raises(duckdb.PermissionException):
        connection.sql(f"FROM read_csv('{write(PEOPLE)}')")


GUEST = """
import duckdb, mdmcli, polars
duckdb.sql("CREATE TABLE inputs AS SELECT 1")
spec = {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}}
data = polars.DataFrame({"a": [2, 0], "to": ["dead"] * 2})
mdmcli.estimate(data, spec | {"derive": {"exit": "a + 1"}})
try:
    mdmcli.estimate(data, spec | {"derive": {"exit": "1 / a"}})
except mdmcli.DataError:
    print(duckdb.sql("SHOW TABLES").fetchall(), duckdb.sql("FROM inputs").fetchall())
"""


def test_it_is_silent_and_leaves_the_callers_database_and_folders_alone(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", GUEST], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("[('inputs',)] [(1,)]\n", "")
    assert list(tmp_path.iterdir()) == []


class TestUses:
    RAW = frame("days,died_on,age 10,2001-01-01,70 20,,50 30,2002-01-01,40 40,2003-01-01,65")
    READY = frame("exit,to,old 1,dead,true 2,0,false 3,dead,false 4,dead,true")
    SPEC = SURVIVAL | {
        "derive": {"t": "days / 5", "exit": "t / 2", "died": "died_on IS NOT NULL"}
        | {"old": "age >= 60"},
        "columns": {"status": "died"},
    }

    @pytest.mark.parametrize("options", [{}, {"by": "old"}, {"where": "old=true"}])
    def test_derived_columns_serve_as_the_files_own_would(self, options):
        same_tables(
            mdmcli.estimate(self.RAW, self.SPEC, **options),
            mdmcli.estimate(self.READY, SURVIVAL, **options),
        )

    def test_they_serve_in_wide(self):
        spec = self.SPEC | {"columns": {}, "wide": {"dead": {"time": "exit", "status": "died"}}}
        result = mdmcli.estimate(self.RAW, spec, at=3)
        close(values(result, state="alive"), 3 / 4 * 1 / 2)

    def test_they_have_levels(self):
        spec = self.SPEC | {"levels": {"old": {"true": "60+", "false": "younger"}}}
        table = mdmcli.estimate(self.RAW, spec, by="old").table
        assert table["old"].unique(maintain_order=True).to_list() == ["60+", "younger"]

    def test_a_derived_id_joins_rows(self):
        data = frame("house,line,time,to 1,1,2,0 1,2,3,dead 1,1,5,dead")
        spec = SURVIVAL | {"derive": {"id": "house || '-' || line"}}
        assert "2 people, 3 episodes" in " ".join(mdmcli.estimate(data, spec).facts)

    def test_merged_rows_give_the_same(self, small_batches, merge_rows_from):
        data = pl.concat([self.RAW] * 100).with_row_index("id")
        options = {"by": "old", "where": ["t>2", "age<70"]}
        whole = mdmcli.estimate(data, self.SPEC, **options)
        merge_rows_from(50)
        merged = mdmcli.estimate(data, self.SPEC, **options)
        same_tables(merged, whole)
        assert "--where keeps 300 of the 400 rows of the data frame (t>2; age<70)." in merged.facts

    def test_rates_are_read_back_with_their_own_column_of_groups(self):
        rates = mdmcli.estimate(self.RAW, self.SPEC, by="old", quantity="rate").table
        result = mdmcli.lifetable(rates, self.SPEC, by="old")
        assert 'its own column "old" is used' in said(result)

    def test_a_table_of_counts_has_derived_columns_too(self):
        spec = SURVIVAL | {"derive": {"exposure": "thousands * 1000"}}
        result = mdmcli.lifetable(frame("start,count,thousands 0,50,2"), spec)
        close(values(result, state="alive"), 2000 / 50)
