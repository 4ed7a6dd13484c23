"""One declaration gives an option its flag, its help and its checks."""

import inspect
from typing import Annotated, Unpack

import click
import polars as pl
import pytest

import mdmcli
from mdmcli.analyses.common.options import shared as shared
from mdmcli.cli import cli
from mdmcli.commands.building import click_command
from mdmcli.inputs.request import Data
from mdmcli.model.calls.choices import Choice, by_name
from mdmcli.model.calls.command import DECLARED, command
from mdmcli.model.calls.options import Option, Section
from tests.helpers import config, sample

CURVE = Choice("curve", "A curve.", options=("at",))
RATE = Choice("rate", "A rate.", reasons={"at": "which has intervals"})
METHODS = by_name(
    Choice("full", "Has both."),
    Choice("short", "Has curves, at fixed times.", quantities=by_name(Choice("curve"))),
)


@command(about="It gives back what it got.", examples=["data.csv"])
def trial(
    events: shared.DataFile,
    *,
    method: Annotated[str, Option("How.", choices=METHODS)] = "full",
    quantity: Annotated[str, Option("What.", choices=by_name(CURVE, RATE))] = "curve",
    at: shared.At = None,
    side: Annotated[str | None, Option("Which side.", choices=("left", "right"))] = None,
    step_size: Annotated[float, Option("How far.", "S", Section.TIMES)] = 0.5,
    crude: Annotated[bool, Option("Unadjusted.")] = False,
    second: Annotated[Data | None, Option("Another file.", "FILE", Section.DATA)] = None,
    private: bool = False,
    **common: Unpack[shared.Common],
) -> mdmcli.Result:
    got = repr((quantity, at, side, step_size, crude, second, common.get("by")))
    return mdmcli.Result(pl.DataFrame({"got": [got]}), "trial")


@pytest.fixture
def with_trial(monkeypatch):
    """`trial` is a command, as its line in `mdmcli.COMMANDS` would make it."""
    monkeypatch.setitem(mdmcli.COMMANDS, "trial", "Try it.")
    monkeypatch.setitem(cli.commands, "trial", click.Command("trial"))
    monkeypatch.setattr(mdmcli, "trial", trial, raising=False)


@pytest.mark.usefixtures("with_trial")
class TestTheCommandLine:
    def test_each_value_arrives_in_its_type(self, run):
        line = "trial x --at 1 --at 2 --side left --step-size 2 --crude --second y --by arm"
        assert "('curve', ('1', '2'), 'left', 2.0, True, 'y', ('arm',))" in run(line).stdout

    def test_the_defaults_are_those_of_the_function(self, run):
        assert "('curve', None, None, 0.5, False, None, None)" in run("trial x").stdout

    def test_the_help_has_each_option_in_its_section(self, run):
        text = " ".join(run("trial --help").stdout.split())
        assert "Try it. It gives back what it got." in text
        assert "Choices of --quantity: curve A curve. Takes --at. rate A rate." in text
        assert "The data: --second FILE Another file." in text
        assert "or all. --step-size S How far. [default: 0.5]" in text

    def test_a_parameter_without_an_option_has_no_flag(self, run):
        assert "No such option" in run("trial x --private", status=2).stderr

    def test_a_file_that_an_option_names_is_not_overwritten(self, run, write):
        second = write("mine", "y.csv")
        assert "overwrite an input" in run("trial x --second y.csv -o y.csv", status=2).stderr
        assert second.read_text() == "mine"


class TestTheFunction:
    def test_an_option_that_applies_is_taken(self):
        assert trial("x", at=0).table["got"][0].startswith("('curve', 0,")

    def test_one_that_was_not_given_is_no_fault(self):
        assert trial("x", quantity="rate", at=None).table["got"][0].startswith("('rate', None,")

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"quantity": "rate", "at": 0}, "--at does not go with .* rate, which has intervals"),
            ({"quantity": "median"}, "Choose from: curve, rate"),
            ({"quantity": None}, "Choose from: curve, rate"),
            ({"side": "up"}, "Choose from: left, right"),
            ({"step_size": float("inf")}, "--step-size must be a finite number"),
            ({"method": "short", "quantity": "rate"}, "which has: curve.* or --method full"),
            ({"method": "short", "at": 1}, "--at does not go with --quantity curve"),
            ({"unit": "moons"}, "--unit must be one of"),
            ({"decimal": ";"}, "--decimal must be"),
        ],
    )
    def test_a_wrong_option_is_refused(self, options, message):
        with pytest.raises(mdmcli.UsageError, match=message):
            trial("x", **options)

    def test_a_public_function_refuses_before_it_reads(self):
        with pytest.raises(mdmcli.UsageError, match="Choose from: difference, ratio"):
            mdmcli.estimate("no-such.csv", "no-such.yaml", by="arm", contrast="odds")

    def test_a_check_of_its_own_takes_the_place_of_the_choices(self):
        result = mdmcli.estimate(sample("melanoma.csv"), config("melanoma"), at=1, unit="Year")
        assert result.time_unit == "years"

    def test_its_signature_is_the_one_that_was_written(self):
        assert inspect.signature(trial).parameters["step_size"].default == 0.5


@pytest.mark.parametrize("name", mdmcli.COMMANDS)
class TestEachCommand:
    @pytest.fixture
    def declared(self, name):
        return DECLARED[getattr(mdmcli, name.replace("-", "_"))]

    def test_a_choice_names_only_options_that_its_function_has(self, name, declared):
        keywords = inspect.signature(getattr(mdmcli, name.replace("-", "_"))).parameters
        for one in declared.parameters:
            for choice in one.described_choices.values():
                for part in (choice, *choice.quantities.values()):
                    assert {*part.options, *part.reasons} <= keywords.keys(), part.name

    def test_no_two_options_have_one_flag(self, name):
        flags = [flag for one in click_command(name).params for flag in one.opts]
        assert len(flags) == len(set(flags))

    def test_its_data_file_is_not_overwritten(self, name, declared, run, write):
        data = write("mine")
        options = declared.examples[0].partition(" ")[2]
        refusal = run(f"{name} data.csv {options} -o data.csv", status=2)
        assert "overwrite an input" in refusal.stderr
        assert data.read_text() == "mine"
