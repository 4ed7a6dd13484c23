"""Files of visits: what is refused, with the person and the line, and what is only noted."""

import polars as pl
import pytest

import mdmcli
from benchmarks.visits import AGEING, spec_of, survey
from tests.helpers import SURVIVAL, close, frame, said, values

SPEC = {
    "states": ["well", "ill", "dead"],
    "transitions": {"well": ["ill", "dead"], "ill": ["dead"]},
    "sets": {"dead": ["dead"]},
    "censored": ["?"],
}
SOUND = "id,time,state 1,0,well 1,1,well 1,2,ill 1,2.5,dead"


@pytest.fixture
def checked(write):
    def check(text, spec=SPEC, **options):
        return mdmcli.check(write("\n".join(text.split())), spec, **options)

    return check


def counts(result):
    return {(source, to): n for source, to, n in result.table.rows() if n}


def test_check_counts_the_successive_states(checked):
    result = checked(f"{SOUND} 2,3,dead 2,0,well 2,1,?")
    assert result.errors == []
    assert counts(result) == {
        ("well", "well"): 1,
        ("well", "ill"): 1,
        ("well", "(unknown)"): 1,
        ("ill", "dead"): 1,
        ("(unknown)", "dead"): 1,
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("7,1,well 7,1,ill", 'two states at time 1: "ill" here, and "well" in line 6'),
        (
            "7,1,dead 7,2,ill",
            'time 2 comes after the person\'s death: they are "dead" at 1, in line 6',
        ),
        ("7,1,dead 7,2,?", "comes after the person's death"),
        ("7,1,dead 7,2,dead", "Keep one row for a death"),
        (
            "7,1,ill 7,2,well",
            'no path of transitions leads from "ill" at time 1, in line 6, to "well"',
        ),
        ("7,1,ill 7,3,well 7,2,?", 'leads from "ill" at time 1, in line 6, to "well" at 3'),
        ("7,1,ill 7,2,sick", '"sick" in column "state" is not a state'),
        ("7,1,ill 7,2,", "--drop-missing"),
        ("7,1,ill 7,,ill", 'column "time" is missing'),
    ],
)
def test_a_fault_names_the_person_and_the_line(rows, message, checked, write):
    [error] = checked(f"{SOUND} {rows}").errors
    assert 'line 7, id "7"' in error
    assert message in error
    with pytest.raises(mdmcli.DataError, match='line 7, id "7"'):
        mdmcli.panel(write("\n".join(f"{SOUND} {rows}".split())), SPEC)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("7,1,well 8,0,dead", "2 people are seen only once"),
        ("1,1,well", "has another at the same time, which agrees"),
        ("1,2.5,?", "has another at the same time, which agrees"),
        ("1,-1,?", "only from their first visit in a known state"),
    ],
)
def test_a_row_that_adds_nothing_is_noted(rows, note, checked):
    result = checked(f"{SOUND} {rows}", strict=True)
    assert note in said(result)
    assert result.errors == []
    assert counts(result) == counts(checked(SOUND))


def test_an_undated_death_may_be_seen_again(checked):
    result = checked(f"{SOUND} 1,4,dead", SPEC | {"sets": {}})
    assert counts(result)["dead", "dead"] == 1


def test_a_0_that_the_spec_does_not_explain_is_pointed_out(checked):
    spec = {key: value for key, value in SPEC.items() if key != "censored"}
    assert "add it to `codes`" in said(checked(f"{SOUND} 1,1.5,0", spec))


def test_a_code_for_an_unknown_time_draws_a_warning(checked):
    [warning] = checked(f"{SOUND} 7,0,well 7,9999,ill", strict=True).errors
    assert 'line 6, id "7": the person\'s next row is at time 9999' in warning


def test_a_file_without_pairs(checked):
    with pytest.raises(mdmcli.DataError, match="nobody has a visit in a known state and another"):
        checked("id,time,state 1,0,well 2,0,ill")


def test_a_count_must_not_change_within_a_person(checked):
    [error] = checked("id,time,state,count 1,0,well,2 1,1,well,3 1,2,ill,3").errors
    assert 'line 3, id "1": "3" in column "count" differs' in error


def test_a_spec_for_dated_moves_is_told_the_roles(write):
    spec = SPEC | {"columns": {"exit": "age", "to": "seen"}}
    with pytest.raises(mdmcli.DataError, match="write `time: age`"):
        mdmcli.panel(write("id,age,seen\n1,0,well\n1,1,ill"), spec)


def test_estimate_points_to_panel(write):
    with pytest.raises(mdmcli.DataError, match="mdmcli panel"):
        mdmcli.estimate(write("\n".join(SOUND.split())), SPEC)


def test_dates_count_from_the_origin_or_else_from_the_first_visit(checked):
    text = "id,born,time,state 1,1940-01-01,2000-01-01,well 1,1940-01-01,2004-01-01,dead"
    spec = SPEC | {"time_unit": "years"}
    assert "from time 0 to 4." in " ".join(checked(text, spec).facts)
    by_age = checked(text, spec | {"columns": {"origin": "born"}})
    assert "from time 60 to 64." in " ".join(by_age.facts)


class TestOnASurvey:
    DATA = survey(300, 2)
    SPEC = spec_of(AGEING)

    def test_a_last_row_needs_no_covariate_or_group(self):
        blank = self.DATA.with_columns(sex=pl.when(~pl.col("id").is_last_distinct()).then("sex"))
        for options in ({"covariates": "sex"}, {"by": "sex"}):
            full = mdmcli.panel(self.DATA, self.SPEC, **options)
            close(values(mdmcli.panel(blank, self.SPEC, **options)), values(full))

    def test_a_missing_covariate_costs_only_the_pair_that_it_opens(self):
        blank = self.DATA.with_columns(sex=pl.when(pl.int_range(pl.len()) != 1).then("sex"))
        result = mdmcli.panel(blank, self.SPEC, covariates="sex", drop_missing=True)
        assert f"{self.DATA.height - 300 - 1:,} pairs" in " ".join(result.facts)

    def test_the_time_is_no_covariate(self):
        with pytest.raises(mdmcli.DataError, match="--method gompertz"):
            mdmcli.panel(self.DATA, self.SPEC, covariates="time")

    def test_sound_data_draw_no_warning(self):
        assert mdmcli.check(self.DATA, self.SPEC, strict=True).errors == []

    def test_deaths_at_the_times_of_waves_are_refused(self):
        at_waves = self.DATA.with_columns(time=2 * pl.int_range(pl.len()).over("id"))
        assert "found out" in mdmcli.check(at_waves, self.SPEC).errors[0]

    def test_deaths_traced_beyond_the_last_wave_are_refused(self):
        wave = pl.int_range(pl.len()).over("id")
        data = self.DATA.filter((wave < 3) | (pl.col("state") == "dead"))
        assert "Add a row for each survivor" in mdmcli.check(data, self.SPEC).errors[0]

    def test_a_condition_that_cuts_histories_draws_a_warning(self):
        assert "--breaks" in said(mdmcli.check(self.DATA, self.SPEC, where="time<80"))


def test_a_person_who_changes_group_is_pointed_out():
    rows = "id,time,state,sex 1,0,alive,f. 1,1,alive,f 1,2,dead,f 2,0,alive,f 2,1,dead,"
    result = mdmcli.check(frame(rows), SURVIVAL, by="sex")
    assert 'id "1": the group of --by is not that of the' in said(result)
    assert "It changes for 1 person." in said(result)
    assert "--by" not in said(mdmcli.check(frame(rows.replace("f.", "f")), SURVIVAL, by="sex"))


def test_groups_by_a_measurement_point_to_cut(checked):
    rows = " ".join(f"{n},0,well,{20 + n / 2} {n},1,ill,{20 + n / 2}" for n in range(30))
    assert "add --cut" in said(checked(f"id,time,state,bmi {rows}", by="bmi"))
