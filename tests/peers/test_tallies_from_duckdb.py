"""The query in docs/performance.md reduces rows to tallies, which must give the same results."""

import contextlib
import re
import shlex

import duckdb
import polars as pl
import pytest
import yaml
from click.testing import CliRunner

import mdmcli
from mdmcli.cli import cli
from tests.helpers import ILLNESS, RISKS, ROOT, close, histories

MANUAL = (ROOT / "docs" / "performance.md").read_text()
QUERY = MANUAL.split("```sql")[1].split("```")[0]
COMMANDS = re.findall(r"^    mdmcli (\S+ tallies .*)$", MANUAL, re.MULTILINE)
FURTHER_COMMANDS = [
    "estimate tallies -s spec.yaml --by sex,region --quantity hazard",
    "estimate tallies -s spec.yaml --quantity time-in-state --at 3,8",
    "regress tallies -s spec.yaml --covariates sex --strata region",
]


def reduce_in_duckdb(rows, folder):
    """Leaves rows.csv and the folder `tallies` there."""
    folder.mkdir(exist_ok=True)
    rows.rename({"arm": "sex", "site": "region"}).write_csv(folder / "rows.csv")
    with contextlib.chdir(folder), duckdb.connect() as database:
        database.execute("CREATE TABLE episodes AS SELECT * FROM 'rows.csv'")
        database.execute(QUERY)


def same_but_for_censorings(from_tallies, from_rows):
    assert from_tallies.columns == from_rows.columns
    for name, column in from_rows.drop("censored", strict=False).to_dict().items():
        if column.dtype.is_numeric():
            close(from_tallies[name].to_numpy(), column.to_numpy(), 1e-10)
        else:
            assert from_tallies[name].equals(column)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    rows = histories(2, size=900)
    reduce_in_duckdb(rows, folder)
    (folder / "spec.yaml").write_text(yaml.safe_dump(ILLNESS))
    parts = list(folder.glob("tallies/*/*.parquet"))
    assert len(parts) > 1 and pl.read_parquet(parts).height < rows.height / 2
    return folder


def test_the_manual_shows_curves_rates_a_test_and_a_model():
    assert [line.split()[0] for line in COMMANDS] == ["estimate", "estimate", "test", "regress"]


@pytest.mark.parametrize("line", COMMANDS + FURTHER_COMMANDS)
def test_tallies_give_the_results_of_the_rows(study, monkeypatch, line):
    def table_of(line):
        done = CliRunner().invoke(cli, [*shlex.split(line), "--textbook", "-f", "csv"])
        assert done.exit_code == 0, done.output
        return pl.read_csv(done.stdout.encode(), infer_schema_length=None)

    monkeypatch.chdir(study)
    same_but_for_censorings(table_of(line), table_of(line.replace("tallies", "rows.csv")))


def test_sites_may_reduce_their_own_rows(tmp_path):
    """Equal tallies then lie in several parts. With a row a person, even the censorings agree."""
    rows = histories(3, RISKS, size=600, late=0)
    gathered = tmp_path / "gathered"
    gathered.mkdir()
    for number, own in enumerate(rows.iter_slices(200)):
        reduce_in_duckdb(own, tmp_path / "site")
        (tmp_path / "site" / "tallies").rename(gathered / f"site={number}")
    from_tallies = mdmcli.estimate(gathered, RISKS).table
    from_rows = mdmcli.estimate(rows, RISKS).table
    same_but_for_censorings(from_tallies, from_rows)
    assert from_tallies["censored"].equals(from_rows["censored"])
    same_but_for_censorings(
        mdmcli.test(gathered, RISKS, by="sex", method="gray", accept="coarse-times").table,
        mdmcli.test(
            rows.rename({"arm": "sex"}), RISKS, by="sex", method="gray", accept="coarse-times"
        ).table,
    )
