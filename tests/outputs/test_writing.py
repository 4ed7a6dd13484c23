import csv
import hashlib
import io
import json
import re

import pytest

from mdmcli.outputs import full_precision
from tests.helpers import sample

MELANOMA = "estimate sample_data/melanoma.csv -s configs/melanoma.yaml"
HOSTILE = 'days,outcome,arm\n1,other,=1+1\n2,other,-5\n3,other,"$x^$ \x1b[2J"\n4,other,_low\n'


def test_json(run, monkeypatch):
    monkeypatch.setattr(full_precision, "SLICE_ROWS", 4)
    found = json.loads(run(f"{MELANOMA} --at 1000,9000 -f json").stdout, parse_constant=pytest.fail)
    assert list(found) == ["schema", "version", "command", "options", "inputs", "notes", "rows"]
    assert found["inputs"][0] == {
        "path": "sample_data/melanoma.csv",
        "sha256": hashlib.sha256(sample("melanoma.csv").read_bytes()).hexdigest(),
    }
    assert [row["estimate"] is None for row in found["rows"]] == [False] * 3 + [True] * 3
    assert "after the last exit" in found["notes"][0]


def test_csv_has_every_time_in_full_and_the_table_a_few(run, monkeypatch):
    monkeypatch.setattr(full_precision, "SLICE_ROWS", 50)
    rows = list(csv.DictReader(io.StringIO(run(f"{MELANOMA} -f csv").stdout)))
    assert len(rows) == 3 * 70 and rows[0]["time"] == "10" and float(rows[0]["estimate"]) == 204 / 205
    table = run(MELANOMA).stdout
    assert "Round times are shown, of 70" in table and "205 people" in table and len(table.splitlines()) < 45


def test_labels_stay_text(run, write, tmp_path):
    line = f"estimate {write(HOSTILE)} -s configs/melanoma.yaml --by arm"
    assert {"'=1+1", "-5"} <= {row["arm"] for row in csv.DictReader(io.StringIO(run(f"{line} -f csv").stdout))}
    assert "\\x1b[2J" in run(line).stdout
    run(f"{line} --plot figure.svg")
    assert "$x^$" in (tmp_path / "figure.svg").read_text()


def test_small_p_values_keep_their_digits(run):
    line = "test sample_data/melanoma.csv -s configs/melanoma.yaml --method smr --transition melanoma --rate 0.00002"
    assert re.search(r" \d\.\d\de-\d\d ", run(line).stdout)


def test_the_suffix_picks_the_format(run, tmp_path):
    assert not run(f"{MELANOMA} -o out.json").stdout
    assert json.loads((tmp_path / "out.json").read_text())["schema"] == 1


@pytest.mark.parametrize(
    ("more", "status"), [("--by nothing", 1), ("--at 9000 --strict", 1), ("--plot no/such.png", 1), ("--plot x.gif", 2)]
)
def test_a_failure_leaves_the_output_alone(run, write, tmp_path, more, status):
    kept = write("before", "out.csv")
    run(f"{MELANOMA} -o out.csv {more}", status)
    assert kept.read_text() == "before" and not list(tmp_path.glob(".mdmcli*"))


def test_an_input_is_never_overwritten(run, write, tmp_path):
    data = write(HOSTILE)
    (tmp_path / "alias.csv").symlink_to(data)
    assert "overwrite an input" in run("estimate data.csv -s configs/melanoma.yaml -o alias.csv", 2).stderr
    assert data.read_text() == HOSTILE


MARITAL = "sample_data/marital.csv -s configs/marital.yaml"
GILL = "aggregate-solve sample_data/us-women.csv -s configs/us-women.yaml --initial sample_data/us-women-initial.csv"
PLOTS = {
    f"{MELANOMA} --by ulcer --band": ["At risk", "ulcer = present", "simultaneous band", "Time (days)"],
    f"estimate {MARITAL} --stacked": ["widowed", "Probability"],
    f"estimate {MARITAL} --quantity rate --breaks 15,30,50,inf": ["married → divorced"],
    f"{MELANOMA} --quantity quantile --probs 0.1,0.2": ["Probability"],
    "partial sample_data/melanoma.csv -s configs/melanoma.yaml --remove other --quantity time-in-state": [
        "all causes acting"
    ],
    "test sample_data/melanoma.csv -s configs/melanoma.yaml --method ks --transition other --rate 0.0001": [
        "null hypothesis"
    ],
    "test sample_data/melanoma.csv -s configs/melanoma.yaml --method gray --by sex": ["sex = male"],
    f"test {MARITAL} --method transitions --compare married:dead,divorced:dead": ["divorced → dead"],
    f"{GILL} --quantity probability": ["0.258", "From"],
    "lifetable sample_data/deaths-by-cause.csv -s configs/causes.yaml --remove heart": ["Expected time to come"],
    "incidence sample_data/danish-women.csv -s configs/first-marriage.yaml --initial single=32542": [
        "Cumulative incidence rate"
    ],
    "case-control sample_data/pustulosis.csv -s configs/menopause.yaml --prevalence sample_data/menopause.csv": [
        "after → ill-after"
    ],
    f"check {MARITAL}": ["833", "divorced"],
}


@pytest.mark.parametrize("line", PLOTS, ids=lambda line: line.split()[0] + line[-18:])
def test_every_plot_has_its_words(run, tmp_path, line):
    assert run(f"{line} --plot figure.svg").stdout == run(line.removesuffix(" --stacked")).stdout
    text = (tmp_path / "figure.svg").read_text()
    assert [word for word in PLOTS[line] if word not in text] == []


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_has_the_same_bytes_each_time(run, tmp_path, suffix, mark):
    for name in "ab":
        run(f"{MELANOMA} --plot {name}.{suffix}")
    one, other = ((tmp_path / f"{name}.{suffix}").read_bytes() for name in "ab")
    assert one == other and one.startswith(mark) and b"CreationDate" not in one and b"dc:date" not in one
