"""`--breaks`: the life table in wider age groups."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from tests.helpers import close, config, frame, said, sample, values

HALVES = frame("age,rate 0,0.4 1,1 2,0 3,0.5")
"""With a = 1/2, q is 1/3, 2/3 and 0, so l is 9, 6, 2 and 2 ninths. The last age is open."""
HALF_LIVED = {"ax": "standard", "open_age": 23}
NATIONAL = {"exposures": sample("Exposures_1x1.txt"), "by": "Year,sex"}
USUAL = "0,1,5:95:5"


def adults(**options):
    data = HALVES.with_columns(pl.col("age").cast(int) + 20)
    return mdmcli.lifetable(data, states="alive", **HALF_LIVED, **options)


def national(**options):
    return mdmcli.lifetable(sample("Deaths_1x1.txt"), **NATIONAL, **options)


def test_worked_fractions():
    """From 20 to 22, 7 of 9 die and 7.5 + 4 years are lived. The last 2 live 2 + 4 years."""
    result = adults(breaks="22")
    close(values(result, "time"), [20, 22])
    assert result.table["end"].to_list() == [22, None]
    close(values(result, "q"), [7 / 9, 1])
    close(values(result, "d"), [700_000 / 9, 200_000 / 9])
    close(values(result, "L"), [1_150_000 / 9, 600_000 / 9])
    close(values(result, "m"), [7 / 11.5, 2 / 6])
    close(values(result, "a"), [(3 * 0.5 + 4 * 1.5) / 7, 3])
    close(values(result), [17.5 / 9, 3])


def test_a_group_without_deaths():
    row = adults(breaks="22,23").table.row(1, named=True)
    assert (row["m"], row["q"], row["d"], row["a"]) == (0, 0, 0, 0.5)


def test_survivors_expectancies_and_errors_are_those_of_the_complete_table():
    abridged, picked = national(breaks=USUAL), national(at=USUAL)
    for column in ("l", "T", "estimate", "se"):
        close(values(abridged, column), values(picked, column))


def test_the_files_own_ages_change_nothing():
    abridged, complete = national(breaks="0:100:1", open_age=100), national(open_age=100)
    for column in ("m", "q", "d", "L", "a"):
        close(values(abridged, column), values(complete, column))


def test_the_columns_add_up_without_a_cause():
    result = mdmcli.lifetable(
        sample("deaths-by-cause.csv"),
        config("causes"),
        ax="standard",
        remove="cancer",
        breaks="15,65",
        states="alive",
    )
    close(values(result, "d"), -np.diff(values(result, "l"), append=0))
    close(values(result, "L"), -np.diff(values(result, "T"), append=0))


def test_the_rows_are_named_by_their_ages():
    [(_, table)] = national(breaks="1,5,85", where="Year=2020,sex=Male").sections
    assert table["age"].to_list() == ["0", "1–4", "5–84", "85+"]
    [(_, table)] = national(breaks="70", start=65, end=80, where="Year=2020,sex=Male").sections
    assert table["age"].to_list() == ["65–69", "70–79"]


@pytest.mark.parametrize(
    "options", [{"contrast": "difference"}, {"prevalence": sample("health-survey.csv")}]
)
def test_other_expectancies_are_at_the_starts_of_the_groups(options):
    options = options | {"start": 65}
    close(values(national(breaks="80", **options)), values(national(at="65,80", **options)))


def test_the_figure_has_the_wider_rates_once_per_thousand():
    result = national(breaks=USUAL, per=1000)
    close(result.chart().beside[0].data["estimate"], values(result, "m", state="alive"))


def test_many_ages_of_at_are_not_taken_for_an_abridged_table():
    assert "at 1 they are for the ages from there to 2" in said(national(at=USUAL))
    assert "--breaks" not in said(national(at="0,65")) + said(national(at="0:20:1"))


def test_the_open_interval_is_not_divided():
    close(values(adults(breaks="22,23,25,30"), "time"), [20, 22, 23])


def test_a_break_must_be_an_age_of_the_file():
    with pytest.raises(mdmcli.DataError, match=r"21\.5 lies within an interval"):
        adults(breaks="21.5")


def test_breaks_and_at_exclude_each_other():
    with pytest.raises(mdmcli.UsageError, match="--at does not go with --breaks"):
        adults(breaks="22", at="20")
