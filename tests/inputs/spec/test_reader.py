"""A spec's keys and values. Every refusal names its line where there is one."""

import pytest

import mdmcli
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.spec.reader import read_spec
from tests.helpers import ROOT

TWO_LINES = "states: [a, b]\ntransitions: {a: [b]}\n"


@pytest.fixture
def read(write):
    """Reads a spec file of this content."""
    return lambda content: read_spec(Source(write(content, "spec.yaml")))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name
)
def test_every_shipped_spec_loads(path):
    assert read_spec(Source(path)).space.n_transitions > 0


def test_values_that_yaml_would_give_a_type_stay_text(read):
    spec = read("states: [no, 01, 1.10, null, on]\ntransitions: {no: [01, 1.10]}\n")
    assert spec.space.states == ("no", "01", "1.10", "null", "on")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["LF", "CR LF", "CR"])
def test_a_spec_is_read_as_any_editor_saves_it(read, encoding, line_end):
    text = TWO_LINES.replace("b", "død").replace("\n", line_end)
    assert read(text.encode(encoding)).space.states == ("a", "død")


def test_a_spec_in_a_code_page_is_refused_with_its_line(read):
    with pytest.raises(mdmcli.DataError, match="line 2.*\nSave the spec as UTF-8"):
        read("name: x\nstates: [levende, død]\n".encode("cp1252"))


class TestRefusedMeanings:
    def test_a_misspelt_key(self, read):
        with pytest.raises(mdmcli.DataError, match='line 3.*"colums".*Did you mean "columns"'):
            read(TWO_LINES + "colums: {to: x}")

    def test_no_transitions(self, read):
        with pytest.raises(mdmcli.DataError, match="no `transitions`"):
            read("states: [a, b]")

    def test_states_that_differ_only_in_letter_case(self, read):
        with pytest.raises(mdmcli.DataError, match="repeated in `states`"):
            read("states: [a, A]\ntransitions: {a: [A]}")

    def test_a_transition_from_a_state_to_itself(self, read):
        with pytest.raises(mdmcli.DataError, match="line 2.*leads to itself"):
            read("states: [a, b]\ntransitions: {a: [a]}")

    def test_an_initial_state_that_is_not_listed(self, read):
        with pytest.raises(mdmcli.DataError, match='line 3: "c" in `initial` is not a state'):
            read(TWO_LINES + "initial: c")

    def test_censoring_under_codes_is_sent_to_its_own_key(self, read):
        with pytest.raises(mdmcli.DataError, match=r"line 3.*`censored: \[1\]`"):
            read(TWO_LINES + "codes: {1: censored}")

    def test_a_value_that_means_both_censoring_and_a_move(self, read):
        with pytest.raises(mdmcli.DataError, match="also means a move"):
            read(TWO_LINES + "censored: [b]")

    def test_a_date_format_as_a_spreadsheet_writes_it(self, read):
        with pytest.raises(mdmcli.DataError, match="is not a `date_format`"):
            read(TWO_LINES + "date_format: dd/mm/yyyy")

    @pytest.mark.parametrize("per", ["0", "-5", "many", "inf", "1e999", "100.000", "0.001", ""])
    def test_a_per_that_is_not_plainly_a_number_of_at_least_one(self, read, per):
        with pytest.raises(mdmcli.DataError, match="`per` must be"):
            read(TWO_LINES + f"per: {per}")


class TestRefusedYaml:
    def test_a_bracket_that_is_not_closed(self, read):
        with pytest.raises(mdmcli.DataError, match="not valid YAML"):
            read("states: [a, b\ntransitions:")

    def test_a_key_that_would_overwrite_an_earlier_one(self, read):
        with pytest.raises(mdmcli.DataError, match="line 3.*repeated"):
            read(TWO_LINES + "states: [c]")

    def test_a_tag_that_would_run_code(self, read):
        with pytest.raises(mdmcli.DataError, match="tag.*not allowed"):
            read("states: !!python/object/apply:os.getcwd []")


class TestLimits:
    def test_on_nesting(self, read):
        with pytest.raises(mdmcli.DataError, match="the nesting is deeper"):
            read("states: " + "[" * 10 + "]" * 10)

    def test_on_nesting_so_deep_that_it_would_fill_the_stack(self, read):
        """Some releases of the YAML library refuse this first, in their own words."""
        with pytest.raises(mdmcli.DataError, match="line 1: .*nesting"):
            read("states: " + "[" * 5000)

    def test_on_aliases_that_double_the_spec_forty_times(self, read):
        doublings = [f"x{k + 1}: &x{k + 1} [*x{k}, *x{k}]" for k in range(40)]
        with pytest.raises(mdmcli.DataError, match="with its aliases"):
            read("\n".join(["x0: &x0 [a, a]", *doublings]))

    def test_on_states(self, read):
        with pytest.raises(mdmcli.DataError, match="limit of 500"):
            read(f"states: {list(range(501))}\ntransitions: {{0: [1]}}")

    def test_on_bytes(self, read):
        with pytest.raises(mdmcli.DataError, match="at most 2,000,000 bytes"):
            read("#" * 2_000_001)
