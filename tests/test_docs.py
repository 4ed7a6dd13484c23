"""What the manual shows is what the program does."""

import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import mdmcli
from tests import reference
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROGRAMS = Path(sys.executable).parent


def shell(line, folder, **variables):
    variables = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"} | variables
    done = subprocess.run(
        line, shell=True, cwd=folder, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    return done.returncode, done.stdout


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_print_what_is_shown(page, run, tmp_path):
    steps = [step.partition("\n") for block in blocks(page, "console") for step in re.split(r"(?m)^\$ ", block)[1:]]
    assert steps
    for line, _, shown in steps:
        status, printed = shell(line, tmp_path)
        assert (status, printed.strip()) == (int("Error: " in shown), shown.strip()), line


def test_the_python_example_runs(run):
    names = {}
    exec("\n".join(blocks("docs/api.md", "python")), names)
    assert names["result"].table.height == 12 and Path("curves.png").exists()


def test_the_reference_is_current():
    assert reference.PATH.read_text() == reference.reference(), "run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_citation_has_this_version():
    assert f"version: {mdmcli.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_completion(tmp_path):
    variables = {"_MDMCLI_COMPLETE": "bash_complete", "COMP_WORDS": "mdmcli estimate --quantity ha", "COMP_CWORD": "3"}
    assert shell("mdmcli", tmp_path, **variables) == (0, "plain,hazard\n")


def test_the_example_makefile_rebuilds_the_papers(tmp_path):
    status, printed = shell(f"make OUT={tmp_path}", ROOT / "examples", MAKEFLAGS="")
    assert status == 0, printed
    aalen = pl.read_csv(tmp_path / "aalen-efficiencies.csv", infer_schema_length=None).filter(
        state="studied", a=0.4, b=0.5
    )
    assert (aalen["efficiency"] - pl.Series([0.987, 0.950, 0.834, 0.697])).abs().max() < 0.02
    assert round(pl.read_csv(tmp_path / "gill-table-2.csv")["estimate"][1], 4) == 0.7166
    assert round(pl.read_csv(tmp_path / "danish-incidence.csv")["estimate"][-1], 4) == 0.9392
    assert round(pl.read_csv(tmp_path / "pustulosis-test.csv")["z"][0], 2) == 2.45
    assert len(list(tmp_path.glob("*.pdf"))) == 5
    assert shell(f"make -q OUT={tmp_path}", ROOT / "examples", MAKEFLAGS="")[0] == 0


def test_the_cron_line_is_silent(run, tmp_path):
    (tmp_path / "mdmcli").symlink_to(tmp_path)
    (tmp_path / ".venv").symlink_to(PROGRAMS.parent)
    line = (ROOT / "examples" / "crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    assert shell(line, "/", HOME=str(tmp_path)) == (0, "")
    assert (tmp_path / "curves.csv").read_text().startswith("time,state,estimate")
