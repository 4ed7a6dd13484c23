import pytest

import mdmcli
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.spec.reader import read_spec
from tests.helpers import ROOT

GOOD = "states: [a, b]\ntransitions: {a: [b]}\n"


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_every_shipped_spec_loads(path):
    assert read_spec(Source(path)).space.n_transitions > 0


def test_every_scalar_is_text(write):
    spec = read_spec(Source(write("states: [no, 01, 1.10, null, on]\ntransitions: {no: [01, 1.10]}\n")))
    assert spec.space.states == ("no", "01", "1.10", "null", "on")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, ending):
    text = GOOD.replace("b", "død").replace("\n", ending)
    assert read_spec(Source(write(text.encode(encoding)))).space.states == ("a", "død")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD + "colums: {to: x}", 'line 3.*"colums".*Did you mean "columns"'),
        (GOOD + "states: [c]", "line 3.*repeated"),
        (GOOD + "initial: c", 'line 3: "c" in `initial` is not a state'),
        (GOOD + "censored: [b]", "also means a move"),
        (GOOD + "date_format: dd/mm/yyyy", "is not a `date_format`"),
        ("states: [a, A]\ntransitions: {a: [A]}", "repeated in `states`"),
        ("states: [a, b]\ntransitions: {a: [a]}", "line 2.*leads to itself"),
        ("states: [a, b\ntransitions:", "not valid YAML"),
        ("states: [a, b]", "no `transitions`"),
        ("states: !!python/object/apply:os.getcwd []", "tag.*not allowed"),
        ("states: " + "[" * 5000, "nesting"),
        ("x0: &x0 [a, a]\n" + "".join(f"x{k + 1}: &x{k + 1} [*x{k}, *x{k}]\n" for k in range(40)), "aliases"),
        (f"states: [{', '.join(map(str, range(501)))}]\ntransitions: {{0: [1]}}", "limit of 500"),
        ("#" * 2_000_001, "at most 2,000,000 bytes"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals(write, text, words):
    with pytest.raises(mdmcli.DataError, match=words):
        read_spec(Source(write(text)))
