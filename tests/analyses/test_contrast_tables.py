"""Who is set against whom, and how a table of groups becomes one of contrasts."""

import polars as pl
import pytest

from mdmcli import DataError, UsageError
from mdmcli.analyses.common.groups import Stacked
from mdmcli.analyses.common.results.contrasts import Contrast, contrast_table
from mdmcli.inputs.spec.reader import read_spec
from mdmcli.model.messages.notes import Notes
from tests.helpers import SURVIVAL, close

SPEC = read_spec(SURVIVAL | {"levels": {"sex": {"1": "male", "2": "female"}}})
COLUMNS = ("year", "sex")
KEYS = [("2019", "male"), ("2019", "female"), ("2020", "male"), ("2020", "female")]


def pairs_of(against=None, keys=KEYS, notes=None, kind="difference"):
    contrast = Contrast.parse(kind, against, ["year,sex"])
    return contrast.pairs(COLUMNS, keys, SPEC, notes or Notes())


def test_the_reference_is_the_first_level_of_the_first_column_and_the_others_match():
    assert pairs_of().reference == {KEYS[2]: KEYS[0], KEYS[3]: KEYS[1]}


@pytest.mark.parametrize("against", ["sex=female", "SEX = Female", "sex=2", {"sex": 2}])
def test_against_takes_a_label_or_its_code(against):
    assert pairs_of(against).reference == {KEYS[0]: KEYS[1], KEYS[2]: KEYS[3]}


def test_against_may_fix_every_column():
    pairs = pairs_of("sex=male,year=2019.0")
    assert pairs.reference == dict.fromkeys(KEYS[1:], KEYS[0])
    assert pairs.against == "year=2019, sex=male"


def test_a_group_without_a_partner_gets_a_warning():
    notes = Notes()
    assert pairs_of(keys=[KEYS[0], *KEYS[2:]], notes=notes).reference == {KEYS[2]: KEYS[0]}
    assert "year=2020, sex=female: There is no group with year=2019" in notes.warnings[0]


def test_an_unknown_value_lists_the_values():
    with pytest.raises(DataError, match='The values of "year" are: "2019", "2020"'):
        pairs_of("year=2018")


def test_one_level_alone_is_an_error():
    with pytest.raises(DataError, match="no other group to set against year=2019"):
        pairs_of(keys=KEYS[:2])


@pytest.mark.parametrize(
    ("kind", "against", "by", "message"),
    [
        (None, "arm=a", ["arm"], "Add --contrast"),
        ("ratio", None, [], "as in --by arm"),
        ("ratio", "a", ["arm"], "is not COLUMN=VALUE"),
        ("ratio", ["arm=a", "arm=b"], ["arm"], "twice"),
        ("ratio", "site=a", ["arm"], "not a column of --by. Choose from: arm"),
    ],
)
def test_wrong_options_are_refused_before_any_data_are_read(kind, against, by, message):
    with pytest.raises(UsageError, match=message):
        Contrast.parse(kind, against, by)


def contrasted(notes, kind="difference", **changed):
    """Men in two years, in a closed and an open interval."""
    columns = {
        "year": ["2019", "2019", "2020", "2020"],
        "sex": ["male"] * 4,
        "end": [1.0, None, 1.0, None],
        "deaths": [5, 6, 7, 8],
        "estimate": [1.0, 2.0, 4.0, 3.0],
        "se": [0.3, 0.3, 0.4, 0.4],
        "crude": [1.0, 1.0, 2.0, 4.0],
        "efficiency": [0.5] * 4,
    }
    table = pl.DataFrame(columns | changed, schema_overrides={"se": pl.Float64})
    pairs = pairs_of(keys=KEYS[::2], kind=kind)
    return contrast_table(
        Stacked(table, COLUMNS), pairs, 0.95, notes, on=["end"], own=["deaths"], alike=["crude"]
    ).table


def test_each_row_is_set_against_the_same_row_of_the_reference():
    table = contrasted(Notes())
    close([table["estimate"], table["se"], table["crude"]], [[3, 1], [0.5, 0.5], [1, 3]])
    assert table.select("deaths", "against").rows() == [(7, "2019"), (8, "2019")]


def test_a_column_that_would_mislead_is_left_out():
    table = contrasted(Notes())
    assert "efficiency" not in table.columns and table.columns[-2:] == ["against", "p_value"]


def test_estimates_without_errors_are_contrasted_without_a_note():
    notes = Notes()
    table = contrasted(notes, "ratio", se=[None] * 4)
    assert table.select("estimate", "lower", "p_value").rows() == [
        (4, None, None),
        (1.5, None, None),
    ]
    assert notes.texts == []


def test_a_row_that_the_reference_lacks_is_blank_with_a_warning():
    notes = Notes()
    assert contrasted(notes, end=[1.0, None, 5.0, None])["estimate"].to_list() == [None, 1]
    assert "1 row (the first has year=2020, sex=male, end=5)" in notes.warnings[0]
