"""Start-up is most of a small job's time, so a plain `estimate` loads only what it uses."""

import subprocess
import sys

import pytest

from mdmcli.cli import cli
from tests.helpers import config, sample

SCRIPT = """
import sys
from mdmcli.cli import cli

cli(sys.argv[1:], standalone_mode=False)
print(*sys.modules)
"""
NOT_NEEDED = [
    "scipy",
    "matplotlib",
    "numpy.ma",  # which a plain np.unique loads, and so does a Series that is made of an array
    "mdmcli.inputs.files.typed",
    "mdmcli.inputs.files.workbooks",
    "mdmcli.inputs.episodes.layouts.wide",
    "mdmcli.inputs.counts",
    "mdmcli.inputs.published",
    "mdmcli.inputs.rates",
    "mdmcli.inputs.drafting",
    "mdmcli.inputs.values.ages",
    "mdmcli.model.counts",
    "mdmcli.model.rate_table",
    "duckdb",
    "mdmcli.estimators.confidence.bands",
    "mdmcli.estimators.confidence.contrasts",
    "mdmcli.estimators.curves.covariances",
    "mdmcli.estimators.curves.jackknife",
    "mdmcli.estimators.incomplete",
    "mdmcli.estimators.regression",
    "mdmcli.estimators.significance",
    "mdmcli.estimators.smoothing",
]


@pytest.fixture(scope="module")
def loaded():
    """The names of the modules in a process that has run the README's example."""
    line = ["estimate", sample("melanoma.csv"), "-s", config("melanoma"), "--at", "1000,3000"]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *line], capture_output=True, text=True, check=True
    )
    modules = set(done.stdout.splitlines()[-1].split())
    assert "mdmcli.estimators.curves.aalen_johansen" in modules
    return modules


def test_it_loads_no_reader_or_estimator_that_it_does_not_use(loaded):
    assert sorted(loaded.intersection(NOT_NEEDED)) == []


def test_it_loads_no_other_command(loaded):
    others = [name.replace("-", "_") for name in cli.commands if name != "estimate"]
    layers = ("commands", "menus", "analyses")
    assert not loaded & {f"mdmcli.{layer}.{name}" for layer in layers for name in others}
