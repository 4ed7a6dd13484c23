"""Files that could be read as something they are not, and the right files that resemble them."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from mdmcli.inputs.shaping.ordering import in_order
from mdmcli.model.errors import DataError
from mdmcli.model.groups import Order
from tests.helpers import ILLNESS, RISKS, SURVIVAL, close, frame, said, same_tables, values

DOSES = frame("time,to,dose 1,dead,high 2,dead,high 3,dead,low 4,0,low 5,dead,none 6,0,none")
ORDERED = SURVIVAL | {"levels": {"dose": ["none", "low", "high"]}}
COUNTRIES = SURVIVAL | {"levels": {"country": {"ZA": "South Africa", "NA": "Namibia"}}}
NAMIBIA = frame("time,to,country 1,dead,NA 2,0,NA 3,dead,ZA")
PROGRESSIVE = ILLNESS | {"transitions": {"well": ["ill", "dead"], "ill": ["dead"]}}


def groups_of(result, column):
    return result.table[column].unique(maintain_order=True).to_list()


@pytest.mark.parametrize(
    "labels",
    [
        ["<50", "50-59", "70+"],
        ["5-9", "10-14", ">=70"],
        ["(-Inf,-5]", "(-5,50]", "(50,1e+03]"],
        ["≤5 mg", "5 to <10 mg", ">10 mg"],
        ["0", "1-2", "3 or more"],
        ["under 5 years", "5-14 years", "over 14"],
        ["<$5,000", "$5,000-$19,999", "$20,000+"],
        ["<18.5 kg/m2", "18.5-24.9 kg/m2", "25+ kg/m2"],
        ["Q2", "Q9", "Q10"],
        ["stage IV", "stage V", "stage IX"],
        ["2019-12", "2020-01", "2020-02"],
    ],
    ids=" ".join,
)
def test_ranges_sort_by_their_ends(labels):
    assert in_order(labels[::-1]) == (labels, Order.RANGES)


@pytest.mark.parametrize("labels", [["2 years", "6 months"], ["<50", "unknown"], ["A1", "B2"]])
def test_labels_on_no_one_scale_sort_as_text(labels):
    assert in_order(labels) == (labels, Order.TEXT)


def test_a_trend_over_words_asks_for_levels():
    with pytest.raises(DataError, match=r'levels: \{dose: \["high", "low", "none"\]\}'):
        mdmcli.test(DOSES, SURVIVAL, by="dose", trend=True, strict=True)


def test_a_trend_over_two_words_is_only_remarked_on():
    result = mdmcli.test(DOSES, SURVIVAL, by="dose", where="dose=low,high", trend=True, strict=True)
    assert "only the sign" in said(result)


@pytest.mark.parametrize("listed", [["none", "low", "high"], ["0", "5", "100"]])
def test_levels_are_scored_by_their_places(listed):
    def trend(names, spec):
        recoded = DOSES.with_columns(pl.col("dose").replace(["none", "low", "high"], names))
        return values(mdmcli.test(recoded, spec, by="dose", trend=True, strict=True), "z")

    close(trend(listed, SURVIVAL | {"levels": {"dose": listed}}), trend(["1", "2", "3"], SURVIVAL))


def test_a_listed_value_is_never_missing_and_gets_its_label():
    result = mdmcli.estimate(NAMIBIA, COUNTRIES, by="country", at=1, strict=True)
    assert groups_of(result, "country") == ["South Africa", "Namibia"]
    close(values(result, country="Namibia", state="alive"), 1 / 2)


@pytest.mark.parametrize("name", ["NA", "namibia"])
def test_where_takes_a_value_or_its_label(name):
    result = mdmcli.estimate(NAMIBIA, COUNTRIES, where=f"country={name}", at=1, strict=True)
    close(values(result, state="alive"), 1 / 2)


def test_a_second_file_may_hold_the_labels():
    moves, initial = frame("country,count NA,5"), frame("country,state,count Namibia,alive,10")
    result = mdmcli.aggregate_solve(moves, COUNTRIES, by="country", initial=initial)
    close(values(result), np.log(2), 1e-6)  # half die in one unit of time


def test_levels_hold_where_equal_rows_are_merged(write):
    path = write("time,to,country\n" + "1,dead,NA\n2,0,NA\n3,dead,ZA\n" * 50_000)
    result = mdmcli.estimate(path, COUNTRIES, by="country", at=1, strict=True)
    close(values(result, state="alive"), [1, 1 / 2])


def test_an_unlisted_value_is_refused_with_its_line(write):
    with pytest.raises(DataError, match='line 3.*"medium".*not listed under `levels`'):
        mdmcli.estimate(write("time,to,dose\n1,dead,low\n2,0,medium\n"), ORDERED, by="dose")


@pytest.mark.parametrize("word", ["N/A", "NaN", "NULL", "#VALUE!"])
def test_a_group_named_like_a_missing_value_is_a_warning_unless_listed(word):
    rows = frame(f"time,to,g 1,dead,a 2,dead,{word}")
    with pytest.raises(DataError, match="looks like a missing value"):
        mdmcli.estimate(rows, SURVIVAL, by="g", strict=True)
    mdmcli.estimate(rows, SURVIVAL | {"levels": {"g": ["a", word]}}, by="g", strict=True)


def test_none_and_the_province_of_nan_are_groups():
    result = mdmcli.estimate(frame("time,to,g 1,dead,None 2,dead,Nan"), SURVIVAL, by="g")
    assert "missing" not in said(result)


def simulated_log(cuts, dated):
    """Forty people who fall ill once. A row at each cut names the state, as does one at the onset if `dated`."""
    random, rows = np.random.default_rng(1), []
    for person in range(40):
        onset, own = random.uniform(0.5, 5), cuts(random)
        for time in sorted([*own, onset] if dated else own):
            state = "ill" if time >= onset else "well"
            rows.append({"id": person, "time": time, "to": state, "cuts": int((own < time).sum())})
    return pl.DataFrame(rows)


TIMETABLES = {
    "common times": lambda random: np.arange(7.0),
    "birthdays": lambda random: np.arange(7.0) + random.uniform(),
    "irregular": lambda random: np.cumsum(random.uniform(0.7, 1.3, 7)),
}


@pytest.mark.parametrize("timetable", TIMETABLES)
def test_visits_are_not_taken_for_dated_moves(timetable):
    with pytest.raises(DataError, match="panel model"):
        mdmcli.estimate(simulated_log(TIMETABLES[timetable], dated=False), ILLNESS, strict=True)


@pytest.mark.parametrize("timetable", ["common times", "birthdays"])
def test_stays_split_at_set_times_are_not_visits(timetable):
    rows = simulated_log(TIMETABLES[timetable], dated=True).drop("cuts")
    assert "panel" not in said(mdmcli.estimate(rows, ILLNESS))


def test_stays_split_where_a_covariate_changes_are_not_visits():
    rows = simulated_log(TIMETABLES["irregular"], dated=True)
    assert "panel" not in said(mdmcli.estimate(rows, ILLNESS))


EYES = frame("id,time,to 1,3,0 1,7,dead 2,5,0 2,10,0")


def test_two_units_under_one_id_get_a_remark():
    assert 'id: ""' in said(mdmcli.estimate(EYES, SURVIVAL, strict=True))


@pytest.mark.parametrize(
    ("rows", "spec"),
    [
        ("id,time,to 1,3,dead 1,7,0", SURVIVAL),
        ("id,time,to 1,3,a 1,7,b", RISKS),
        ("id,entry,exit,to 1,0,3,0 1,0,7,dead", SURVIVAL),
    ],
)
def test_units_that_cannot_be_chained_name_the_same_remedy(rows, spec):
    with pytest.raises(DataError, match='id: ""'):
        mdmcli.estimate(frame(rows), spec, strict=True)


@pytest.mark.parametrize("columns", [{"id": ""}, {"id": "", "cluster": "id"}])
def test_an_ignored_id_makes_each_row_a_unit(columns):
    result = mdmcli.estimate(EYES, SURVIVAL | {"columns": columns}, at=7)
    close(values(result, state="alive"), 1 / 2)  # two eyes are left at 7, and one fails
    assert "two eyes" not in said(result)


def with_duration(entry, duration, rows, unit):
    spec = SURVIVAL | {"columns": {"entry": entry, "duration": duration}, "time_unit": unit}
    return mdmcli.check(frame(f"{entry},{duration},to {rows}"), spec, strict=True)


@pytest.mark.parametrize(
    "case",
    [
        ("age", "futime", "57,6261,0 67,624,dead", ""),
        ("age", "fu_months", "57,30,0 67,12,dead", "years"),
        ("year", "futime", "1995,6261,0 2001,624,dead", ""),
    ],
)
def test_mixed_units_are_a_warning(case):
    assert "seems to be in years" in " ".join(with_duration(*case).errors)


@pytest.mark.parametrize(
    "case",
    [
        ("age", "futime", "57,16,0 67,6.5,dead", "years"),
        ("age", "days", "57,626,0 67,624,dead", "days"),
        ("age", "months", "3,30,0 40,12,dead", ""),
    ],
)
def test_one_unit_is_quiet(case):
    assert "seems to be in" not in said(result := with_duration(*case)) + " ".join(result.errors)


PER_100000 = frame("start,rate 0,500 1,20 60,5000")


@pytest.mark.parametrize("per", [100000, "100,000", "1e5"])
def test_per_scales_the_rates(per):
    plain = mdmcli.lifetable(frame("start,rate 0,0.005 1,0.0002 60,0.05"), SURVIVAL)
    same_tables(mdmcli.lifetable(PER_100000, SURVIVAL | {"per": per}, strict=True), plain)


@pytest.mark.parametrize("per", [0, -5, "many", "inf", "1e999", "100.000", 0.001, ""])
def test_a_per_that_means_nothing_is_refused(per):
    with pytest.raises(DataError, match="`per` must be"):
        mdmcli.lifetable(PER_100000, SURVIVAL | {"per": per})


def test_unscaled_reference_rates_point_to_per():
    with pytest.raises(DataError, match="`per: 100000`"):
        mdmcli.test(DOSES, SURVIVAL, method="smr", reference=PER_100000, strict=True)


def test_one_deadly_state_does_not_make_rates_look_scaled():
    rates = frame("start,from,to,rate 0,well,dead,0.01 0,ill,dead,9 5,well,dead,0.1 5,ill,dead,9")
    assert "`per" not in said(mdmcli.lifetable(rates, PROGRESSIVE))


@pytest.mark.parametrize("name", ["qx", "q(x)", "nqx", "5qx", "qx_male", "death_probability"])
def test_probabilities_used_as_rates_are_a_warning(name):
    spec = SURVIVAL | {"columns": {"rate": name}}
    with pytest.raises(DataError, match="holds probabilities"):
        mdmcli.lifetable(frame(f"start,{name} 0,0.1 5,1"), spec, strict=True)


WIDE = PROGRESSIVE | {"columns": {"exit": "seen"}, "wide": {"ill": {"time": "ill"}, "dead": {"time": "died"}}}


@pytest.mark.parametrize("rows", ["1,3, ,,8 ,5,", "1,3,Inf Inf,Inf,8 inf,5,5"])
def test_never_and_no_last_contact_are_read(rows):
    full = mdmcli.estimate(frame("ill,died,seen 1,3,3 ,,8 ,5,5"), WIDE)
    same_tables(mdmcli.estimate(frame(f"ill,died,seen {rows}"), WIDE, strict=True), full)


def test_the_living_need_a_last_contact():
    with pytest.raises(DataError, match='"seen" is missing'):
        mdmcli.estimate(frame("ill,died,seen 1,, ,5,"), WIDE)


def test_stacked_outcomes_of_one_day_are_chained_as_the_spec_allows():
    spec = PROGRESSIVE | {"states": ["well", "dead", "ill"], "columns": {"status": "status"}}
    result = mdmcli.check(frame("id,to,time,status 1,dead,5,1 1,ill,5,1"), spec)
    close(values(result, "count", from_="well", to="ill"), 1)
    close(values(result, "count", from_="ill", to="dead"), 1)


def test_two_competing_ends_on_one_day_are_refused():
    with pytest.raises(DataError, match="two rows with status 1"):
        mdmcli.estimate(frame("id,to,time,status 1,a,5,1 1,b,5,1"), RISKS | {"columns": {"status": "status"}})


@pytest.mark.parametrize(
    "rows",
    [
        "x,0,1,90 x,5,2,90 x,10,3,90 x,20,9,90 y,0,1,90 y,10,2,90 y,20,9,90",
        "x,0,1,90 x,4,2,90 x,8,3,90 x,12+,9,90 y,0-4,1,90 y,5-9,2,90 y,10+,9,90",
    ],
    ids=["starts", "labels"],
)
def test_one_groups_bands_leave_anothers_result_alone(rows):
    data = frame(f"g,start,count,exposure {rows}")
    together = mdmcli.lifetable(data, SURVIVAL, by="g", strict=True)
    close(values(together, g="y"), values(mdmcli.lifetable(data, SURVIVAL, where="g=y")))


def test_a_group_that_ends_sooner_has_its_own_open_interval():
    result = mdmcli.lifetable(frame("g,start,rate x,0,1 x,5,1 y,0,0.1"), SURVIVAL, by="g", at=0)
    close(values(result, g="y", state="alive"), 1 / 0.1)
    assert "for g=y, the last interval is taken as open" in said(result)


def test_a_band_that_may_hide_a_lost_row_is_a_warning():
    rows = frame("g,start,rate x,0,.1 x,5,.1 x,10,.1 x,15,.1 y,0,.1 y,10,.1 y,15,.1")
    with pytest.raises(DataError, match="for g=y, no row starts at 5"):
        mdmcli.lifetable(rows, SURVIVAL, by="g", strict=True)


def test_evenly_wider_bands_of_bare_counts_are_the_groups_own():
    rows = frame("g,start,count x,0,1 x,1,1 x,2,1 x,3,1 y,0,5 y,2,2")
    result = mdmcli.aggregate_solve(rows, SURVIVAL, by="g", initial="alive=10", length=2)
    close(values(result, g="y")[0], np.log(2) / 2, 1e-6)  # half die in two units of time
