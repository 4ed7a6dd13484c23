"""What the manual shows is what the program does."""

import re
import shlex

import polars as pl
import pytest
from click.testing import CliRunner

import mdmcli
from mdmcli.cli import cli
from tests import reference
from tests.helpers import ROOT, sample
from tests.manual import CONSOLE, PAGES, PROGRAMS, shell, steps


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def outcome_of(line, folder):
    """What a line prints, and its status. A lone call runs here, to save its start-up."""
    program, *arguments = shlex.split(line)
    if program != "mdmcli" or re.search(r"\s[|<>&;]|[$*]|\s2>", line):
        done = shell(line, folder)
        return done.stdout, done.returncode
    done = CliRunner().invoke(cli, arguments, prog_name=program, catch_exceptions=False)
    return done.output, done.exit_code


@pytest.mark.parametrize(
    "page", [page for page in PAGES if CONSOLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_commands_print_what_is_shown(page, checkout):
    for block in CONSOLE.findall(page.read_text()):
        for line, shown in steps(block):
            printed, status = outcome_of(line, checkout)
            assert printed.strip() == shown, f"{line}\nIf the change is meant, run `make manual`."
            assert status == (1 if "Error: " in shown else 0), line


def test_the_python_example_runs(checkout):
    names = {}
    exec("\n".join(code_blocks("docs/api.md", "python")), names)
    assert names["result"].table.height == 2 * 2 * 3  # Groups, times and states.
    assert (checkout / "curves.png").exists()


def test_the_reference_is_current():
    assert reference.PATH.read_text() == reference.reference(), "run `make reference`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            anchors = [re.sub(r"[^\w\- ]", "", text).replace(" ", "-") for text in headings]
            assert anchor in anchors, f"{path}#{anchor}"


def test_the_citation_has_this_version():
    assert f"version: {mdmcli.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_bash_completes_the_value_of_an_option(tmp_path):
    done = shell(
        "mdmcli",
        tmp_path,
        _MDMCLI_COMPLETE="bash_complete",
        COMP_WORDS="mdmcli estimate --quantity ha",
        COMP_CWORD="3",
    )
    assert done.returncode == 0
    assert done.stdout == "plain,hazard\n"


def test_the_cron_line_writes_its_file_and_is_silent(checkout):
    """The line expects a checkout in ~/mdmcli."""
    (checkout / "mdmcli").symlink_to(checkout)
    (checkout / ".venv").symlink_to(PROGRAMS.parent)
    entry = (ROOT / "examples" / "crontab").read_text().splitlines()[-1]
    *_schedule, line = entry.split(maxsplit=5)
    done = shell(line, "/", HOME=str(checkout))
    assert done.returncode == 0
    assert done.stdout == ""
    assert (checkout / "curves.csv").read_text().startswith("time,state,estimate")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder into which the example Makefile has built."""
    folder = tmp_path_factory.mktemp("examples")
    done = shell(f"make OUT={folder}", ROOT / "examples", MAKEFLAGS="")
    assert done.returncode == 0, done.stdout
    return folder


class TestTheExampleMakefile:
    """It rebuilds the papers' results, so the expected values are those of the papers."""

    def test_aalens_efficiencies_within_the_error_of_simulation(self, built):
        table = pl.read_csv(built / "aalen-efficiencies.csv", infer_schema_length=None)
        efficiencies = table.filter(state="studied", a=0.4, b=0.5)["efficiency"].to_list()
        assert efficiencies == pytest.approx([0.987, 0.950, 0.834, 0.697], abs=0.02)

    def test_gills_table_2(self, built):
        assert round(pl.read_csv(built / "gill-table-2.csv")["estimate"][1], 4) == 0.7166

    def test_the_incidence_of_first_marriage_in_denmark(self, built):
        assert round(pl.read_csv(built / "danish-incidence.csv")["estimate"][-1], 4) == 0.9392

    def test_the_test_of_menopause_and_pustulosis(self, built):
        assert round(pl.read_csv(built / "pustulosis-test.csv")["z"][0], 2) == 2.45

    def test_the_region_that_people_leave_shrinks(self, built):
        hills = pl.read_csv(built / "regions-2075.csv").filter(state="hills")
        start, end = (hills.filter(year=year)["estimate"].sum() for year in (2025, 2075))
        assert (
            start == pl.read_csv(sample("regions/people.csv")).filter(state="hills")["count"].sum()
        )
        assert end < start / 2

    def test_it_draws_six_figures(self, built):
        assert len(list(built.glob("*.pdf"))) == 6

    def test_a_second_run_has_nothing_to_do(self, built):
        assert shell(f"make -q OUT={built}", ROOT / "examples", MAKEFLAGS="").returncode == 0
