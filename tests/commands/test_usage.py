"""The help, and options that are wrong: those exit with status 2, and say what to type."""

import pytest

from mdmcli import COMMANDS
from mdmcli.cli import cli
from mdmcli.commands.building import click_command

MELANOMA = "sample_data/melanoma.csv -s configs/melanoma.yaml"
EXAMPLES = [
    line.strip().removeprefix("mdmcli ")
    for command in [cli, *map(click_command, COMMANDS)]
    for line in command.epilog.splitlines()[2:]  # Below Click's mark and the heading.
]


@pytest.mark.parametrize("line", EXAMPLES, ids=lambda line: line[:23])
def test_every_example_in_the_help_prints_a_result(run, line):
    assert len(run(line).stdout.splitlines()) > 5


def test_without_a_spec_the_message_says_how_to_draft_one(run):
    done = run("estimate sample_data/melanoma.csv", status=2)
    assert "mdmcli init sample_data/melanoma.csv" in done.stderr


@pytest.fixture
def refusal(run):
    """The message with which a command refuses these options for the melanoma data."""
    return lambda command, options="": run(f"{command} {MELANOMA} {options}", status=2).stderr


class TestEstimate:
    def test_a_level_in_per_cent(self, refusal):
        assert "between 0 and 1" in refusal("estimate", "--level 95")

    def test_an_end_before_the_start(self, refusal):
        assert "must be after" in refusal("estimate", "--start 5 --end 2")

    def test_a_misspelt_state(self, refusal):
        assert 'Did you mean "alive"' in refusal("estimate", "--from-state alvie")

    def test_a_landmark_without_its_state_and_time(self, refusal):
        assert "needs --from-state and --start" in refusal("estimate", "--landmark")

    def test_breaks_for_a_curve(self, refusal):
        assert "--breaks does not go with" in refusal("estimate", "--breaks 0,5")

    def test_limits_on_a_scale_that_the_quantity_does_not_have(self, refusal):
        assert "Choose from: log, plain" in refusal("estimate", "--quantity hazard --ci logit")

    def test_where_without_a_value(self, refusal):
        assert "COLUMN=VALUE" in refusal("estimate", "--where sex")


class TestPartial:
    def test_no_causes(self, refusal):
        assert "--keep or --remove" in refusal("partial")

    def test_both_keep_and_remove(self, refusal):
        assert "does not go with" in refusal("partial", "--keep other --remove other")

    def test_removing_every_cause(self, refusal):
        assert "leaves no transition" in refusal("partial", "--remove other,melanoma")


class TestTest:
    def test_no_groups_to_compare(self, refusal):
        assert "--by" in refusal("test")

    def test_an_option_of_another_method_even_if_it_is_zero(self, refusal):
        assert "--rate does not go with --method logrank" in refusal("test", "--by sex --rate 0")

    def test_weights_for_grays_test(self, refusal):
        message = refusal("test", "--by sex --method gray --weights peto")
        assert "--weights does not go with" in message

    def test_one_sample_without_a_choice_among_the_transitions(self, refusal):
        assert "needs --transition" in refusal("test", "--method ks --rate 1")

    def test_comparing_two_transitions_out_of_one_state(self, refusal):
        message = refusal("test", "--method transitions --compare other,melanoma")
        assert "from different states" in message


def test_a_sum_is_no_transition(run, checkout):
    spec = (checkout / "configs/melanoma.yaml").read_text() + "sums: {any: [melanoma, other]}\n"
    (checkout / "sum.yaml").write_text(spec)
    done = run("test sample_data/melanoma.csv -s sum.yaml --by sex --transition any", status=2)
    assert "composite endpoint" in done.stderr
