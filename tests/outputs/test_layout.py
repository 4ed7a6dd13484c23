"""`--columns` and `--decimals`."""

import io
import json
import re

import polars as pl
import pytest

from mdmcli.outputs.rounded import rounded_columns
from tests.outputs.examples import MELANOMA

SURVIVAL = "sample_data/melanoma.csv -s configs/melanoma-survival.yaml"
CURVE = f"estimate {SURVIVAL} --by ulcer --unit years --states alive --at 5"
"""It is 0.8830 (0.8067 to 0.9304) without an ulcer, 0.5434 (0.43496 to 0.6396)."""
LIFE_TABLE = "lifetable sample_data/deaths-by-cause.csv -s configs/causes.yaml --at 0"
GAP = (
    "lifetable sample_data/wonder-download.txt --where 'County=Alder County' --by Gender "
    "--quantity decomposition --start 65 --breaks 75"
)
POISSON = (
    "regress sample_data/deaths-by-smoking.csv -s configs/smoking.yaml --method poisson "
    "--covariates sex,smoker"
)


def cells(done):
    """The header and rows of the Markdown tables."""
    lines = [line for line in done.stdout.splitlines() if re.match(r"\| ", line)]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_an_estimate_and_its_limits_share_a_cell(run):
    done = run(f"{CURVE} --columns estimate+limits,ulcer --decimals 2 -f markdown")
    assert cells(done) == [
        ["estimate (95% CI)", "ulcer"],
        ["0.88 (0.81–0.93)", "absent"],
        ["0.54 (0.43–0.64)", "present"],
    ]


def test_the_heading_has_the_level_that_was_asked_for(run):
    assert "estimate (90% CI)" in run(f"{CURVE} --columns estimate+limits --level 0.9").stdout


def test_negative_limits_are_joined_by_a_word_and_have_minus_signs_in_latex(run):
    text = run(
        f"{CURVE} --contrast difference --textbook --columns estimate+limits --decimals 2 -f latex"
    )
    assert "$-$0.34 ($-$0.46 to $-$0.22)" in text.stdout


def test_a_limit_that_is_not_reached_keeps_its_place_in_the_cell(run):
    line = f"estimate {SURVIVAL} --by ulcer --unit years --quantity summary"
    done = run(f"{line} --columns ulcer,median+limits --decimals 1 -f markdown")
    assert cells(done)[1:] == [["absent", "not reached"], ["present", "6.2 (4.1–NR)"]]
    assert done.stdout.count("\nNR: not reached.\n") == 1


def test_a_quantile_that_is_not_reached_says_so_only_to_a_reader(run):
    line = f"estimate {SURVIVAL} --by ulcer --quantity quantile --probs 0.5 --states dead"
    line += " --columns estimate,upper"
    done = run(f"{line} -f markdown")
    assert cells(done)[1:] == [["not reached", ""], ["2256", "not reached"]]
    assert "NR" not in done.stdout
    assert run(f"{line} -f csv").stdout.splitlines()[1:] == [",", "2256,"]


def test_decimals_round_the_statistic_of_a_table_without_estimates(run):
    done = run(f"test {SURVIVAL} --by ulcer --decimals 1 -f markdown")
    assert cells(done)[1] == ["alive", "dead", "27.9", "1", "5.3", "1.30e-07"]
    assert cells(done)[3] == ["alive", "dead", "absent", "23", "44.5"]


def test_decimals_round_what_is_shown_if_the_estimates_are_not(run):
    rows = cells(run(f"{LIFE_TABLE} --columns age,q,l --decimals 7 -f markdown"))
    assert re.fullmatch(r"0 0\.\d{7} 100000", " ".join(rows[1]))


def test_a_decomposition_has_age_groups_and_keeps_its_total(run):
    full = pl.read_csv(run(f"{GAP} --states alive -f csv").stdout_bytes)["estimate"]
    done = run(f"{GAP} --columns Gender,age,years --decimals 2 -f markdown")
    assert cells(done)[1:] == [
        ["Male minus Female", "65–74", f"{full[0]:.2f}"],
        ["Male minus Female", "75+", f"{full[1]:.2f}"],
        ["Male minus Female", "all ages", f"{full.sum():.2f}"],
    ]


def test_a_note_on_the_tidy_table_comes_only_with_that_table(run):
    assert "In a CSV file" in run(f"{GAP} -f csv").stderr
    assert "In a CSV file" not in run(GAP).stderr


def test_decimals_are_of_the_estimates_unless_they_name_a_column(run):
    full = pl.read_csv(run(f"{LIFE_TABLE} -f csv").stdout_bytes).row(0, named=True)
    done = run(f"{LIFE_TABLE} --columns age,q,l,L,E --decimals 1,q=6 -f markdown")
    assert cells(done) == [
        ["age", "q", "l", "L", "e"],
        ["0", f"{full['q']:.6f}", "100000", f"{full['L']:.0f}", f"{full['estimate']:.1f}"],
    ]


def test_limits_follow_the_decimals_of_their_estimate(run):
    done = run(f"{CURVE} --columns lower,upper,se --decimals estimate=1 -f markdown")
    assert cells(done)[1] == ["0.8", "0.9", "0.0306"]


def test_a_small_number_is_not_rounded_to_nothing(run):
    assert cells(run(f"{CURVE} --columns se --decimals 1 -f markdown"))[1] == ["0.03"]


def test_a_small_p_value_is_given_as_a_bound(run):
    done = run(f"test {SURVIVAL} --by ulcer --columns p_value --decimals p_value=3 -f markdown")
    assert cells(done) == [["p_value"], ["&lt;0.001"]]


@pytest.mark.parametrize("name", ["ratio", "rate_ratio"])
def test_a_table_that_lacks_a_column_is_left_out(run, name):
    rows = cells(run(f"{POISSON} --columns term,events,{name}+limits -f markdown"))
    assert rows[:3] == [
        ["term", "events", "rate ratio (95% CI)"],
        ["sex: female", "3473", "1 (reference)"],
        ["sex: male", "5029", "1.46 (1.40–1.53)"],
    ]
    assert len(rows) == 6, "the baseline rates have no such columns"


@pytest.mark.parametrize("format", ["csv", "json", "parquet"])
def test_a_file_for_programs_has_the_chosen_columns_in_full(run, small_slices, format):
    def table(more):
        data = run(f"estimate {MELANOMA} -f {format} {more}").stdout_bytes
        if format == "json":
            return pl.DataFrame(json.loads(data)["rows"])
        return pl.read_csv(data) if format == "csv" else pl.read_parquet(io.BytesIO(data))

    assert table("--columns estimate --columns time").equals(table("").select("estimate", "time"))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{LIFE_TABLE} --columns age,ex", "age, m, a, q, l, d, L, T, e, se, lower, upper, e+lim"),
        (f"{LIFE_TABLE} --columns age -f csv", "time, state, estimate"),
        (f"{LIFE_TABLE} --columns m+limits", 'no column "m+limits"'),
        (f"{LIFE_TABLE} --columns e,e", "twice"),
        (f"{LIFE_TABLE} --decimals qx=3", 'no column "qx"'),
        (f"{CURVE} --columns time,at_risk --decimals 1", "none to round"),
        (f"{LIFE_TABLE} --decimals 1.5", "whole number"),
        (f"{LIFE_TABLE} --decimals 1 -f csv", "keeps every digit"),
        (f"{LIFE_TABLE} --columns estimate+limits -f json", "-f table, markdown, latex or html"),
        (f"{POISSON} --columns term,exposure", "several tables"),
    ],
)
def test_what_cannot_be_shown_is_refused_with_the_choices(run, line, advice):
    done = run(line, status=2)
    assert advice in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    ("name", "numbers", "want"),
    [
        ("years", [0.03, -0.001, 0.05], ["0.03", "0.00", "0.05"]),
        ("years", [0.003, 0.001, 0.05], ["0.003", "0.001", "0.05"]),
        ("se", [0.03, 0.001, 0.05], ["0.03", "0.001", "0.05"]),
    ],
    ids=["one is small", "most are small", "an error is small"],
)
def test_a_number_rounds_to_zero_only_where_that_does_not_mislead(name, numbers, want):
    [column] = rounded_columns(pl.DataFrame({name: numbers}), {name: 2})
    assert column.cells == want


def test_limits_of_no_width_are_not_shown_as_if_certain(run):
    line = f"estimate {SURVIVAL} --states dead --at 5,3000 --columns estimate+limits --decimals 2"
    assert cells(run(f"{line} --textbook -f markdown"))[1:] == [["0.00 (NA)"], ["0.37 (0.30–0.45)"]]
