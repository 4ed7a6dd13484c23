"""`describe`, on people few enough to work out by hand; and the spec's `labels`."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import mdmcli
from mdmcli.cli import cli
from tests.helpers import SURVIVAL, close, config, frame, same_tables, sample, values

PEOPLE = frame("""
    id,arm,age,sex,smokes
    1,a,40,F,0  2,a,50,M,1  3,a,60,F,NULL  4,a,NA,F,0
    5,b,50,M,1  6,b,70,,1
""")


def test_counts_quartiles_and_differences_are_those_by_hand():
    result = mdmcli.describe(PEOPLE, by="arm", variables="age,sex,smokes")
    age = result.table.filter(variable="age").drop("arm", "variable", "level", "count", "percent")
    assert age.row(0) == (3, 1, 50, 10, 50, 45, 55, None)
    close(age["smd"][1], 10 / np.sqrt((100 + 200) / 2))
    close(values(result, "percent", variable="sex"), [75, 25, 0, 100])
    close(values(result, "smd", arm="b", level="M"), 0.75 / np.sqrt(3 / 16 / 2))
    close(values(result, "missing", variable="smokes", level="1"), [1, 0])
    rows = {row[0]: row[1:] for row in result.sections[0][1].rows()}
    assert rows["age"] == ("50 (45–55)", "60 (55–65)", "0.82")
    assert rows["smokes: 1"][:2] == ("1 (33%)", "2 (100%)")
    assert rows["sex (missing)"][:2] == ("0", "1")


def test_a_person_counts_once_with_the_values_of_their_earliest_row():
    rows = frame("id,entry,exit,to,dose 1,5,9,dead,20 1,0,5,0,10 2,0,3,0,30")
    close(values(mdmcli.describe(rows, SURVIVAL, variables="dose"), "mean"), 20)


def test_a_count_is_that_many_people():
    counted = PEOPLE.drop("id").with_columns(count=pl.Series([1, 3, 2, 1, 0, 4]))
    rows = counted.filter(pl.col("count") > 0).select(pl.all().repeat_by("count").explode())
    options = {"by": "arm", "variables": "age,sex"}
    same_tables(mdmcli.describe(counted, **options), mdmcli.describe(rows.drop("count"), **options))


def test_classes_a_blank_column_and_a_word_among_numbers():
    result = mdmcli.describe(
        PEOPLE.with_columns(empty=pl.lit("")), variables="age,empty", cut="age=55"
    )
    assert result.table.select("level", "count", "missing").rows() == [
        ("<55", 3, 1),
        ("55+", 2, 1),
        (None, None, 6),
    ]
    many = pl.DataFrame({"age": [*map(str, range(30)), "old"]})
    with pytest.raises(mdmcli.DataError, match='"old" in column "age" is not a number'):
        mdmcli.describe(many, variables="age")


def test_labels_name_columns_for_reading_and_in_figures_but_not_for_programs(tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text(
        config("melanoma").read_text() + "labels: {ulcer: Ulceration, age: Age in years}\n"
    )

    def printed(command, *options):
        line = [command, str(sample("melanoma.csv")), "-s", str(spec), *options]
        result = CliRunner().invoke(cli, line)
        assert result.exit_code == 0, result.output
        return result.stdout

    assert "Ulceration: present" in printed("describe", "--by", "ulcer", "--variables", "age")
    shown = printed("regress", "--covariates", "ulcer,age")
    assert "Ulceration: present" in shown and "\nAge in years " in shown
    assert "ulcer=present" in printed("regress", "--covariates", "ulcer", "-f", "csv")
    assert "\nUlceration " in printed(
        "estimate", "--by", "ulcer", "--at", "1000", "--columns", "ulcer,estimate"
    )
    curves = mdmcli.estimate(sample("melanoma.csv"), spec, by="ulcer")
    assert curves.table.columns[0] == "ulcer"
    legend = [text.get_text() for text in mdmcli.figure(curves).legends[0].get_texts()]
    assert "Ulceration = present" in legend
