"""Results as Parquet."""

import json

import polars as pl

from tests.outputs.examples import AWKWARD_LABELS, MELANOMA


def test_estimates_have_every_digit_at_every_time(run, tmp_path):
    """The first of 205 dies."""
    run(f"estimate {MELANOMA} -o out.parquet")
    table = pl.read_parquet(tmp_path / "out.parquet")
    assert table.height == 70 * 3
    assert table["estimate"][0] == 204 / 205


def test_labels_stay_as_they_are(run, write, tmp_path):
    run(f"estimate {write(AWKWARD_LABELS)} -s configs/melanoma.yaml --by arm -o out.parquet")
    labels = set(pl.read_parquet(tmp_path / "out.parquet")["arm"])
    assert labels == {"=1+1", "-5", "$x^$ \x1b[2J", "_low"}


def test_the_metadata_holds_the_record_that_json_has(run, tmp_path):
    run(f"estimate {MELANOMA} --at 9000 -o out.parquet")
    record = json.loads(pl.read_parquet_metadata(tmp_path / "out.parquet")["mdmcli"])
    document = json.loads(run(f"estimate {MELANOMA} --at 9000 -f json").stdout)
    del document["rows"]
    assert record["notes"]
    assert record == document


def test_simulated_histories_read_back_as_their_csv_does(run, write):
    write("states: [alive, dead]\ntransitions: {alive: [dead]}\n", "spec.yaml")
    write("start,from,to,rate\n0,alive,dead,0.1\n", "rates.csv")
    curves = []
    for name in ("people.csv", "people.parquet"):
        run(f"simulate rates.csv -s spec.yaml --size 50 --end 10 --seed 1 -o {name}")
        curves.append(run(f"estimate {name} -s spec.yaml -f csv").stdout)
    assert len(curves[0].splitlines()) > 20
    assert curves[0] == curves[1]
