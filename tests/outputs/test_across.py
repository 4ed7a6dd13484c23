"""`--across`"""

import pytest

from tests.outputs.test_layout import CURVE, SURVIVAL, cells

BOTH_STATES = f"estimate {SURVIVAL} --by ulcer --unit years --at 5"


def test_each_group_gets_the_chosen_columns(run):
    line = f"{CURVE} --columns time,estimate+limits,at_risk --across ulcer --decimals 2"
    header, *rows = cells(run(f"{line} -f markdown"))
    assert header[:3] == ["time", "absent: estimate (95% CI)", "absent: at_risk"]
    assert header[3:] == ["present: estimate (95% CI)", "present: at_risk"]
    assert rows == [["5", "0.88 (0.81–0.93)", "78", "0.54 (0.43–0.64)", "44"]]


def test_states_can_stand_side_by_side(run):
    line = f"{BOTH_STATES} --columns ulcer,estimate --across state --decimals 2 -f markdown"
    assert cells(run(line)) == [
        ["ulcer", "alive: estimate", "dead: estimate"],
        ["absent", "0.88", "0.12"],
        ["present", "0.54", "0.46"],
    ]


def test_groups_with_other_times_are_merged_in_order(run, checkout):
    (checkout / "arms.csv").write_text("days,outcome,arm\n2,other,a\n10,other,a\n3,other,b\n")
    line = "estimate arms.csv -s configs/melanoma-survival.yaml --by arm --states alive --at all"
    rows = cells(run(f"{line} --columns time,estimate --across arm --decimals 1 -f markdown"))
    assert rows[-3:] == [["2", "0.5", ""], ["3", "", "0.0"], ["10", "0.0", ""]]


@pytest.mark.parametrize(
    ("more", "advice"),
    [
        ("--across ulcer --columns time,estimate", 'differ in state ("alive", "dead"). Add state'),
        ("--across sex", "ulcer, time, state"),
        ("--across ulcer --columns time,state", "no numbers"),
        ("--across ulcer -f csv", "-f table, markdown, latex or html"),
    ],
)
def test_what_cannot_stand_side_by_side_is_refused(run, more, advice):
    done = run(f"{BOTH_STATES} {more}", status=2)
    assert advice in done.stderr
    assert not done.stdout


@pytest.mark.parametrize("across", ["--across state,ulcer", "--across state --across ulcer"])
def test_two_columns_are_nested_in_the_order_given(run, across):
    line = f"{BOTH_STATES} --columns time,estimate {across} --heading estimate= --decimals 2"
    assert cells(run(f"{line} -f markdown")) == [
        ["time", "alive, absent", "alive, present", "dead, absent", "dead, present"],
        ["5", "0.88", "0.54", "0.12", "0.46"],
    ]


def test_the_rows_are_in_blocks_by_the_first_column(run):
    line = f"{BOTH_STATES} --columns state,ulcer,estimate --across time --heading time=Year"
    assert cells(run(f"{line} --decimals 2 -f markdown")) == [
        ["state", "ulcer", "Year 5: estimate"],
        ["alive", "absent", "0.88"],
        ["alive", "present", "0.54"],
        ["dead", "absent", "0.12"],
        ["dead", "present", "0.46"],
    ]
