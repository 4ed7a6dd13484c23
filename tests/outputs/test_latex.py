"""Results as LaTeX."""

import pytest

from tests.outputs.examples import written


def test_the_table_stands_under_the_heading_with_numbers_to_the_right():
    text = written("latex", {"state": ["ill"], "z": [-4 / 3]}, head=["Nine people."])
    assert [" ".join(line.split()) for line in text.splitlines() if line] == [
        r"\noindent\textbf{A title.}",
        r"\noindent Nine people.",
        r"\begin{center}",
        r"\begin{tabular}{lr}",
        r"\hline",
        r"state & z \\",
        r"\hline",
        r"ill & $-$1.333 \\",
        r"\hline",
        r"\end{tabular}",
        r"\end{center}",
    ]


@pytest.mark.parametrize(
    ("label", "escaped"),
    [
        ("#$%&_", r"\#\$\%\&\_"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("^^5c~", r"\textasciicircum{}\textasciicircum{}5c\textasciitilde{}"),
        ("<5|>9", r"\textless{}5\textbar{}\textgreater{}9"),
        ("[0,5)", "{[}0,5)"),
        ("*a", "{*}a"),
        ("a--b", "a-{}-b"),
        ("≥65", r"$\geq$65"),
        ("a\n\x1b", r"a\textbackslash{}n\textbackslash{}x1b"),
    ],
)
def test_users_text_stays_text_in_title_fact_name_and_cell(label, escaped):
    text = written("latex", {label: [label]}, title=label, head=[label])
    assert text.count(escaped) == 4
