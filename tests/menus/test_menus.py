"""A command's table of choices drives its dispatch, its usage errors and its help."""

import inspect

import pytest

import mdmcli
from mdmcli.cli import cli
from mdmcli.commands.shared.options import MenuOption
from mdmcli.menus.menu import Choice, Menu

CHOICES = [
    pytest.param(name, choice, id=f"{name} {option.menu.option} {choice.name}")
    for name, command in cli.commands.items()
    for option in command.params
    if isinstance(option, MenuOption)
    for choice in option.menu.choices.values()
]


@pytest.mark.parametrize(("command", "choice"), CHOICES)
def test_the_help_explains_each_choice(run, command, choice):
    help_text = " ".join(run(f"{command} --help").stdout.split()).replace("- ", "-")
    assert f"{choice.name} {choice.meaning}" in help_text


@pytest.mark.parametrize(("command", "choice"), CHOICES)
def test_a_choice_names_only_options_that_its_function_has(command, choice):
    function = getattr(mdmcli, command.replace("-", "_"))
    assert set(choice.options) <= set(inspect.signature(function).parameters)


class TestChoosing:
    MENU = Menu(
        "--quantity",
        Choice("curve", "A curve.", options=("at",)),
        Choice("rate", "A rate.", reasons={"at": "which has intervals"}),
    )

    def test_an_option_that_applies_is_taken(self):
        assert self.MENU.choose("curve", at=0).name == "curve"

    def test_one_that_does_not_is_refused_with_the_reason(self):
        with pytest.raises(mdmcli.UsageError, match="--at does not go with .* rate, which has"):
            self.MENU.choose("rate", at=0)

    def test_one_that_was_not_given_is_no_fault(self):
        assert self.MENU.choose("rate", at=None).name == "rate"

    def test_an_unknown_name_lists_the_choices(self):
        with pytest.raises(mdmcli.UsageError, match="Choose from: curve, rate"):
            self.MENU.choose("median")
