"""`--accept`, and the page that lists its codes."""

import ast
import json
import re

import pytest

from mdmcli.model.messages.codes import CODES
from tests.helpers import ROOT

SPEC = "states: [alive, dead]\ntransitions: {alive: [dead]}\n"
CALL = "estimate data.csv -s spec.yaml --by g -f json"


@pytest.fixture(autouse=True)
def files(write):
    write("exit,to,g\n1,dead,a\n2,0,a\n3,dead,N/A\n4,0,N/A\n")
    write(SPEC, "spec.yaml")


def test_a_refusal_shows_its_code_and_prints_no_table(run):
    refused = run(CALL, status=1)
    assert "--accept missing-as-group" in refused.stderr
    assert refused.stdout == ""


@pytest.mark.parametrize("in_spec", [False, True])
def test_an_accepted_one_passes_strict_in_silence_and_is_recorded(run, write, in_spec):
    option = "--accept gaps,missing-as-group"
    if in_spec:
        write(f"{SPEC}accept: [missing-as-group]\n", "spec.yaml")
    done = run(f"{CALL} --strict {'' if in_spec else option}")
    assert json.loads(done.stdout)["accepted"] == ["missing-as-group"]
    assert done.stderr == ""


def test_a_warning_shows_its_code_and_can_be_accepted_too(run):
    call = f"{CALL} --where g=a --at 9"
    done = run(call)
    assert re.fullmatch(r"Warning: .* \[no-estimate\]\n", done.stderr)
    assert json.loads(done.stdout)["warnings"] == [done.stderr.removeprefix("Warning: ").strip()]
    assert "[no-estimate]" in run(f"{call} --strict", status=1).stderr
    run(f"{call} --strict --accept no-estimate")


def test_a_slip_in_a_code_is_refused(run, write):
    assert 'Did you mean "gaps"' in run(f"{CALL} --accept gap", status=2).stderr
    write(f"{SPEC}accept: [gap]\n", "spec.yaml")
    assert "spec.yaml, line 3" in run(CALL, status=1).stderr


def test_each_code_is_on_the_page_and_in_use():
    listed = re.findall(r"(?m)^\| `([a-z-]+)` \|", (ROOT / "docs" / "codes.md").read_text())
    assert sorted(listed) == sorted(CODES)
    in_source = {
        node.value
        for path in (ROOT / "mdmcli").rglob("*.py")
        if path.name != "codes.py"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant)
    }
    assert set(CODES) <= in_source
