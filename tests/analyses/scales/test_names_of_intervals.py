"""The intervals of `--split` have names for people, and their starts for programs."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, close, frame, values
from tests.outputs.plots.drawn import legend

DATA = frame("exit,to,dose 2,dead,1 3,dead, 5,dead,2 6,0, 7,dead,3 8,dead, 9,0,4 4,dead,")
SPEC = SURVIVAL | {"scales": {"tx": {"since": "dose"}}}
TREATED = "tx=-inf,0,inf"


@pytest.mark.parametrize(
    ("split", "levels", "starts", "names"),
    [
        (TREATED, {}, ["-inf", "0"], ["before", "after"]),
        ("tx=-inf,0,2,inf", {}, ["-inf", "0", "2"], ["<0", "0-<2", "2+"]),
        (TREATED, {"tx": {"-inf": "waiting", "after": "on"}}, ["-inf", "0"], ["waiting", "on"]),
    ],
)
def test_rates(split, levels, starts, names):
    found = mdmcli.estimate(DATA, SPEC | {"levels": levels}, quantity="rate", split=split)
    assert found.table["tx"].to_list() == starts
    assert found.sections[0][1]["tx"].to_list() == names
    assert "levels" not in " ".join(found.notes)


def test_a_term_its_reference_and_a_profile():
    options = {"split": TREATED, "covariates": "tx"}
    found = mdmcli.regress(DATA, SPEC, **options)
    assert found.table["term"].to_list() == ["tx=0"]
    assert found.sections[0][1]["term"].to_list() == ["tx: before", "tx: after"]
    close(values(mdmcli.regress(DATA, SPEC, against="tx=after", **options)), -values(found))
    by_name, by_start = (
        mdmcli.regress(DATA, SPEC, quantity="hazard", profile=f"tx={value}", **options)
        for value in ("after", "0")
    )
    close(values(by_name), values(by_start))


def test_a_test_its_counts_and_its_figure():
    found = mdmcli.test(DATA, SPEC, split=TREATED, by="tx")
    assert found.sections[1][1]["group"].to_list() == ["before", "after"]
    assert "z is positive when the risk is higher in tx=after." in found.facts
    assert legend(mdmcli.figure(found))[:2] == ["tx = before", "tx = after"]
