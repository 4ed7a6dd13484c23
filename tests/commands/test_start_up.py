"""Start-up is most of a small job's time, so a run loads only what is allowed here."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT, config, sample

SCRIPT = """
import sys

{first}
before = set(sys.modules)
from mdmcli.cli import cli

cli(sys.argv[1:], standalone_mode=False)
print(*set(sys.modules) - before)
"""
FOR_HELP = {
    "click": "*",
    "mdmcli": "cli",
    "mdmcli.commands": "refusals",
    "mdmcli.model": "",
    "mdmcli.model.messages": "errors",
    "mdmcli.outputs": "text",
}
FOR_ESTIMATE = {
    "click": "*",
    "mdmcli": "cli",
    "mdmcli.commands": "*",
    "mdmcli.model": "arrays cores cut derivation result space spec times units",
    "mdmcli.model.calls": "*",
    "mdmcli.model.data": "episodes groups survey tally",
    "mdmcli.model.messages": "*",
    "mdmcli.model.scales": "anniversaries definitions",
    "mdmcli.model.whole_units": "grid",
    "mdmcli.inputs": "request units",
    "mdmcli.inputs.spec": "*",
    "mdmcli.inputs.spec.derive": "",
    "mdmcli.inputs.files": "*",
    "mdmcli.inputs.files.text": "*",
    "mdmcli.inputs.values": "cells clock column dates days ids numbers rejects states",
    "mdmcli.inputs.shaping": "*",
    "mdmcli.inputs.shaping.filters": "*",
    "mdmcli.inputs.shaping.groups": "*",
    "mdmcli.inputs.shaping.loading": "*",
    "mdmcli.inputs.shaping.derive": "table",
    "mdmcli.inputs.episodes": "*",
    "mdmcli.inputs.episodes.histories": "*",
    "mdmcli.inputs.episodes.layouts": "long",
    "mdmcli.inputs.episodes.diagnostics": "*",
    "mdmcli.estimators": "estimates",
    "mdmcli.estimators.confidence": "limits",
    "mdmcli.estimators.curves": "chain mean_count nelson_aalen",
    "mdmcli.estimators.curves.diagnostics": "*",
    "mdmcli.estimators.curves.states": "aalen_johansen competing_risks steps",
    "mdmcli.estimators.curves.variances": "interpolation",
    "mdmcli.estimators.numerics": "covariance scan tails",
    "mdmcli.analyses": "",
    "mdmcli.analyses.common": "*",
    "mdmcli.analyses.common.options": "arguments presentation schedule shared starts window",
    "mdmcli.analyses.common.reading": "files use_of_repeats",
    "mdmcli.analyses.common.results": "naming tidy",
    "mdmcli.analyses.common.diagnostics": "*",
    "mdmcli.analyses.common.curves": "charts heading kinds results settings tables",
    "mdmcli.analyses.estimate": "curves mean_counts",
    "mdmcli.outputs": "*",
    "mdmcli.outputs.writers": "*",
    "mdmcli.outputs.plots": "figure options",
}
"""Each package that may load, with its modules that may. A `*` allows all but its packages."""


def loaded_by(*line, first=""):
    """The modules that a run adds to those of the statement `first`, but for Python's own."""
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(first=first), *line],
        capture_output=True,
        text=True,
        check=True,
    )
    modules = done.stdout.splitlines()[-1].split()
    return {name for name in modules if name.partition(".")[0] not in sys.stdlib_module_names}


def not_allowed(modules, packages):
    def is_allowed(module):
        package, _, name = module.rpartition(".")
        is_package = ROOT.joinpath(*module.split(".")).is_dir()
        names = packages.get(package, "").split()
        return not is_package and (name in names or names == ["*"])

    return sorted(module for module in modules if module not in packages and not is_allowed(module))


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_the_help_and_the_version_load_no_analysis_and_no_numerical_library(option):
    loaded = loaded_by(option, first="import click")
    assert "mdmcli.cli" in loaded
    assert not_allowed(loaded, FOR_HELP) == []


def test_a_plain_estimate_loads_only_what_is_allowed():
    """Of numpy, only what its import loads: a plain `np.unique` would add `numpy.ma`."""
    line = ["estimate", sample("melanoma.csv"), "-s", config("melanoma"), "--at", "1000,3000"]
    libraries = "click, numpy, polars, tabulate, webencodings, xopen, yaml"
    loaded = loaded_by(*line, first=f"import {libraries}")
    assert "mdmcli.estimators.curves.states.aalen_johansen" in loaded
    assert not_allowed(loaded, FOR_ESTIMATE) == []
