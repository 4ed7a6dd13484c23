"""A draft that still holds FILL-IN."""

import pytest

import mdmcli
from tests.helpers import SURVIVAL, frame

DATA = frame("time,to 1,dead 2,0")
MODEL = "states: [alive, dead]\ntransitions: {alive: [dead]}\n"


def test_every_unsettled_line_is_shown_with_its_comment(write):
    draft = "censored: [FILL-IN]  # 1 (63 rows) or 2\ncodes:\n  FILL-IN: dead\n  1: FILL-IN\n"
    with pytest.raises(mdmcli.DataError) as refusal:
        mdmcli.check(DATA, write(MODEL + draft, "spec.yaml"))
    assert str(refusal.value).splitlines()[1:4] == [
        "  line 3: censored: [FILL-IN]  # 1 (63 rows) or 2",
        "  line 5: FILL-IN: dead",
        "  line 6: 1: FILL-IN",
    ]


def test_the_word_in_a_comment_does_no_harm(write):
    spec = write(f"# Replace each FILL-IN.\n{MODEL}name: x  # was FILL-IN\n", "spec.yaml")
    assert mdmcli.check(DATA, spec).errors == []


def test_a_mapping_is_refused_by_its_key():
    with pytest.raises(mdmcli.DataError, match=r"(?s)FILL-IN.*`columns`"):
        mdmcli.estimate(DATA, SURVIVAL | {"columns": {"exit": "FILL-IN"}})
