"""`fertility` on birth histories, against a loop over each woman's months."""

from datetime import date

import numpy as np
import polars as pl
import pytest
import yaml

import mdmcli
from benchmarks.births import women
from tests.helpers import close, codes, frame, refusal_of, same_tables, values

WOMEN = women(seed=3, n_clusters=40, per_cluster=12, n_strata=4)
BIRTHS = {"states": ["woman"], "repeats": {"woman": ["birth"]}}
WIDE = BIRTHS | {"wide": {"birth": {"time": "b*"}}, "columns": {"exit": "seen"}}


def by_months(data, keeps=lambda month, interview: interview - 36 <= month, factor=None):
    """The weighted births and years in each age group, as the guide to the DHS defines them."""
    births, years = np.zeros(7), np.zeros(7)
    for woman in data.iter_rows(named=True):
        weight = woman["v005"] / 1e6
        dates = [month for name, month in woman.items() if name.startswith("b3_")]
        for month in range(woman["v011"] + 180, woman["v008"]):
            if keeps(month, woman["v008"]):
                group = (month - woman["v011"]) // 60 - 3
                births[group] += weight * dates.count(month)
                years[group] += weight / 12 * (woman[factor] / 100 if factor else 1)
    return births, years


def has_counts(result, wanted, **where):
    close([values(result, name, **where) for name in ("count", "exposure")], wanted)


def test_a_dhs_file_needs_no_spec():
    assert (WOMEN["b3_01"] == WOMEN["b3_02"]).any(), "there are twins"
    assert (WOMEN["b3_01"] == WOMEN["v008"]).any(), "and births in the month of the interview"
    births, years = by_months(WOMEN)
    has_counts(mdmcli.fertility(WOMEN, quantity="rate"), [births, years])
    result = mdmcli.fertility(WOMEN)
    close(values(result)[[0, 2]], [5 * (births / years).sum(), births.sum() / years.sum()])
    assert not result.notes


def test_other_windows():
    five_years = by_months(WOMEN, lambda month, interview: interview - 60 <= month)
    has_counts(mdmcli.fertility(WOMEN, quantity="rate", years=5), five_years)
    by_period = mdmcli.fertility(WOMEN, quantity="rate", split="period=2018,2020,2023")
    has_counts(by_period, by_months(WOMEN, lambda month, _: 1417 <= month <= 1440), period="2018")
    has_counts(by_period, by_months(WOMEN, lambda month, _: month > 1440), period="2020")


def test_ages_that_a_period_lacks():
    with pytest.raises(mdmcli.DataError, match="--breaks"):
        mdmcli.fertility(WOMEN, split="period=2000,2005")
    young = mdmcli.fertility(WOMEN, split="period=2000,2005", breaks="15:30:5")
    births, years = by_months(WOMEN, lambda month, _: 1201 <= month <= 1260)
    close(values(young, measure="tfr"), 5 * (births[:3] / years[:3]).sum())


def test_upper_case_names_and_those_of_spss():
    spss = WOMEN.rename(lambda name: name.upper().replace("_", "$"))
    same_tables(mdmcli.fertility(spss), mdmcli.fertility(WOMEN))


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_groups_of_a_labelled_column(suffix, tmp_path):
    import pyreadstat

    coded = WOMEN.with_columns(v025=(pl.col("v025") == "rural") + 1).cast(pl.Float64)
    path, labels = tmp_path / f"women.{suffix}", {"v025": {1: "urban", 2: "rural"}}
    getattr(pyreadstat, f"write_{suffix}")(coded, str(path), variable_value_labels=labels)
    found, wanted = (mdmcli.fertility(data, by="v025") for data in (path, WOMEN))
    close(values(found, "se", v025="rural"), values(wanted, "se", v025="rural"))


def test_where_and_by_give_the_same_subgroup():
    data = WOMEN.with_columns(half=(pl.col("v021") % 3 > 0) & (pl.col("v011") % 2 == 0))
    chosen = mdmcli.fertility(data, where="half=true")
    close(values(chosen, "se"), values(mdmcli.fertility(data, by="half"), "se", half="true"))
    assert (values(chosen, "se") != values(mdmcli.fertility(data.filter("half")), "se")).all()


def test_the_regions_stand_in_for_strata_with_a_lone_cluster():
    data = WOMEN.with_columns(v024=pl.col("v022") % 2)
    lone = data.with_columns(v022=pl.when(v021=1).then(9).otherwise("v022"))
    same_tables(mdmcli.fertility(data), mdmcli.fertility(WOMEN))
    same_tables(
        mdmcli.fertility(lone), mdmcli.fertility(data.with_columns(v022=pl.col("v024") + 1))
    )


class TestEverMarriedWomen:
    DATA = WOMEN.with_columns(
        v020=1,
        v106=pl.col("v011") % 2,
        awfactt=100 + 12_000 // (pl.col("v008") - pl.col("v011")),
        awfactu=100 + 24_000 // (pl.col("v008") - pl.col("v011")),
    )

    def test_the_factor_multiplies_the_exposure(self):
        whole = mdmcli.fertility(self.DATA, quantity="rate")
        has_counts(whole, by_months(self.DATA, factor="awfactt"))
        parts = mdmcli.fertility(self.DATA, quantity="rate", by="v025")
        has_counts(parts, by_months(self.DATA.filter(v025="urban"), factor="awfactu"), v025="urban")

    def test_groups_need_their_own_factor(self):
        refusal_of("ever-married", mdmcli.fertility, self.DATA, by="v106")
        refusal_of("ever-married", mdmcli.fertility, self.DATA.drop("awfactt", "awfactu"))

    def test_a_sample_of_all_women_has_factors_of_100(self):
        data = self.DATA.with_columns(v020=0, awfactt=100, awfactu=100)
        same_tables(*(mdmcli.fertility(one, by="v106") for one in (data, data.drop("awfactt"))))


def test_other_files_of_the_survey_are_refused():
    with pytest.raises(mdmcli.DataError, match="women's file"):
        mdmcli.fertility(WOMEN.select(pl.col("^v.*$"), b3="b3_01"))
    with pytest.raises(mdmcli.DataError, match='no column "v005"'):
        mdmcli.fertility(WOMEN.drop("v005"))


def test_check_reads_it_and_the_draft_of_init_gives_the_same():
    n_births = WOMEN.select(pl.col("^b3.*$").count()).sum_horizontal()[0]
    assert values(mdmcli.check(WOMEN), "count", to="birth") == n_births
    spec = yaml.safe_load(mdmcli.init(WOMEN))
    same_tables(mdmcli.fertility(WOMEN, spec, years=3), mdmcli.fertility(WOMEN))


def test_few_births_in_a_survey():
    childless = WOMEN.with_columns(pl.col("^b3.*$") * None)
    rates = mdmcli.fertility(childless.with_columns(v005=10**6), quantity="rate")
    close(values(rates, "upper"), -np.log(0.025) / values(rates, "exposure"))
    assert values(mdmcli.fertility(childless), "upper", measure="tfr") > 0


def test_wide_and_long_agree_with_estimate():
    wide = frame("id,seen,b1,b2,b3 1,44.5,31.5,22.5,22.5 2,50.5,,, 3,28.5,,18.5, 4,49.5,40.5,,")
    long = frame("""id,exit,to 1,22.5,birth 1,22.5,birth 1,31.5,birth 1,44.5,0 2,50.5,0
        3,18.5,birth 3,28.5,0 4,40.5,birth 4,49.5,0""")
    result = mdmcli.fertility(wide, WIDE, quantity="rate")
    has_counts(result, [[1, 2, 0, 1, 0, 1, 0], [20, 20, 18.5, 15, 15, 14.5, 9.5]])
    same_tables(result, mdmcli.fertility(long, BIRTHS, quantity="rate"))
    rates = mdmcli.estimate(wide, WIDE, quantity="rate", breaks="15:50:5")
    close(values(result), values(rates))
    close(values(mdmcli.fertility(rates.table), measure="tfr"), 5 * values(result).sum())
    last_years = mdmcli.fertility(wide, WIDE, quantity="rate", years=10)
    has_counts(last_years, [[0, 0, 0, 0, 0, 1, 0], [1.5, 5, 3.5, 0.5, 5.5, 14, 9.5]])


def test_a_birth_on_a_birthday_belongs_to_the_new_age():
    data = pl.DataFrame(
        {
            "born": [date(1980, 3, 1)] * 2,
            "seen": [date(2020, 3, 1)] * 2,
            "b1": [date(2000, 3, 1), date(2000, 2, 29)],
        }
    )
    spec = WIDE | {"columns": {"origin": "born", "exit": "seen"}}
    result = mdmcli.fertility(data, spec, quantity="rate", breaks=[15, 20, 25])
    close(values(result, "count"), [1, 1])
    close(values(result, "exposure"), [10, 10], 1e-3)


def test_age_may_be_another_scale_and_must_be_an_age():
    data = frame("born,start,seen,b1 -20,0,10,2.5 -30.5,0,10,6 -24,0,10,3 -24,0,10,")
    assert "origin" in refusal_of("no-age", mdmcli.fertility, data, WIDE, breaks="0,20")
    spec = WIDE | {"time_unit": "years", "scales": {"age": {"since": "born"}}}
    result = mdmcli.fertility(data, spec, quantity="rate", breaks="20,30,45")
    has_counts(result, [[2, 1], [22, 18]])


def test_whole_years_and_men_are_refused():
    data = pl.DataFrame({"seen": 50, "b1": range(18, 42), "sex": ["f", "m"] * 12})
    refusal_of("coarse-times", mdmcli.fertility, data.drop("sex"), WIDE)
    data = data.with_columns(pl.col("b1") + 0.5)
    refusal_of("not-women", mdmcli.fertility, data, WIDE)
    close(values(mdmcli.fertility(data, WIDE, where="sex=f"), measure="tfr"), 1)


class TestARunOfColumns:
    SPEC = {
        "states": ["single", "wed", "dead"],
        "transitions": {"single": ["wed", "dead"], "wed": ["dead"]},
        "repeats": {"single": ["birth"], "wed": ["birth"]},
        "wide": {"wed": {"time": "w"}, "dead": {"time": "d"}, "birth": {"time": "b*"}},
        "columns": {"exit": "seen"},
    }

    def test_each_event_falls_in_its_state(self):
        data = frame("entry,seen,w,d,b_1,b_2,b_3,bmi 18,40,25,30,30,17,25,27 0,45,,,20,,,23")
        result = mdmcli.check(data, self.SPEC)
        close(values(result, "count", to="birth"), [2, 1])
        close(values(result, "exposure", to="birth"), [52, 5])
        assert not result.warnings

    def test_an_event_after_the_end_is_not_counted(self):
        result = mdmcli.check(frame("seen,w,d,b1,b2 40,,30,20,35 40,,,41,"), self.SPEC)
        assert values(result, "count", to="birth").sum() == 1
        assert codes(result) == {"ignored-events"}

    @pytest.mark.parametrize(
        ("text", "change", "words"),
        [
            ("seen,c1 40,20", {}, "stands for a number"),
            ("seen,b1 40,-9", {}, "before time 0"),
            ("seen,b1 40,20", {"columns": {}}, "how long each person was observed"),
        ],
    )
    def test_faults(self, text, change, words):
        with pytest.raises(mdmcli.DataError, match=words):
            mdmcli.estimate(frame(text), WIDE | change, quantity="rate")
