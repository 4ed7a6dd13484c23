"""Tables with one living state under each rule for a, against a table written out age by age."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import mdmcli
from mdmcli.model.messages.errors import UsageError
from tests.analyses.lifetable.literal import (
    ABRIDGED,
    CAUSES,
    all_causes,
    counts,
    delta_se,
    life_table,
    rates_of,
)
from tests.helpers import ILLNESS, SURVIVAL, close, frame, said, same_tables, values

RULES = ("standard", "chiang", "constant")
TABLE = counts()
RATES = rates_of(TABLE)


def total(result, column="estimate"):
    return values(result, column, state="(total)")


@pytest.mark.parametrize("level", [1, 4, 12])  # each piece of the formulas for childhood
@pytest.mark.parametrize("sex", ["female", "male", "both"])
def test_the_standard_rule(level, sex):
    starts = ABRIDGED[:-3]
    table = counts(starts=starts, level=level)
    want = life_table(rates_of(table), "standard", sex, starts)
    found = mdmcli.lifetable(all_causes(table), sex=sex)
    close(total(found, "a"), want["a"])
    close(total(found), want["e"])


@pytest.mark.parametrize("rule", RULES)
def test_every_column_and_its_error(rule):
    want = life_table(RATES, rule)
    found = mdmcli.lifetable(TABLE, CAUSES, ax=rule)
    close(total(found, "q"), want["q"])
    close(total(found, "l"), 1e5 * want["l"])
    close(total(found, "d"), 1e5 * want["l"] * want["q"])
    close(total(found, "L"), 1e5 * want["L"])
    close(total(found, "T"), 1e5 * want["l"] * want["e"])
    close(total(found, "se"), delta_se(lambda rates: life_table(rates, rule)["e"], TABLE), 1e-5)


@pytest.mark.parametrize("rule", RULES)
def test_a_table_without_a_cause(rule):
    def without(rates):
        return life_table(rates, rule, kept=(False, True))["e"]

    def gain(rates):
        return without(rates) - life_table(rates, rule)["e"]

    found = mdmcli.lifetable(TABLE, CAUSES, ax=rule, remove="cancer", textbook=True)
    close(total(found), without(RATES))
    close(total(found, "gained"), gain(RATES))
    close(total(found, "se"), delta_se(without, TABLE), 1e-5)
    close(total(found, "gained_se"), delta_se(gain, TABLE), 1e-5)


@pytest.mark.usefixtures("no_drift")
def test_those_spared_in_an_open_interval_of_ages_grow_older():
    def gompertz_time(force):
        return quad(lambda t: np.exp(-force * np.expm1(0.1 * t) / 0.1), 0, 200, epsabs=1e-12)[0]

    def without(rates):
        table = life_table(rates, kept=(False, True))
        whole = rates[-1].sum()
        force = brentq(lambda force: gompertz_time(force) - 1 / whole, 1e-3, 1, xtol=1e-15)
        missed = gompertz_time(force * rates[-1, 1] / whole) - table["e"][-1]
        return table["e"] + missed * table["l"][-1] / table["l"]

    found = mdmcli.lifetable(TABLE, CAUSES, remove="cancer")
    close(total(found), without(RATES))
    close(total(found, "crude"), life_table(RATES)["e"])
    close(total(found, "se"), delta_se(without, TABLE), 1e-5)
    close(total(found, "m")[-1], 1 / total(found)[-1])
    in_months = mdmcli.lifetable(
        TABLE, CAUSES | {"time_unit": "years"}, remove="cancer", unit="months"
    )
    close(total(in_months), 12 * total(found))


def test_an_open_interval_of_durations_keeps_its_constant_rate():
    found = mdmcli.lifetable(frame("start,exposure,cancer,other 0,100,10,20"), CAUSES, keep="other")
    close(total(found), 5)


def test_the_error_of_a_gain_with_several_living_states():
    table = frame(
        "start,from,to,count,exposure 0,well,ill,30,400 0,well,dead,8,400 0,ill,well,20,100 "
        "0,ill,dead,15,100 5,well,ill,40,300 5,well,dead,21,300 5,ill,well,9,150 5,ill,dead,45,150"
    ).cast({"count": float, "exposure": float})
    options = {"remove": "well:dead", "at": [0, 2, 5]}
    variance = 0
    for row, count in enumerate(table["count"]):
        step = pl.Series(np.arange(table.height) == row) * 1e-4
        up, down = (
            values(
                mdmcli.lifetable(
                    table.with_columns(count=pl.col("count") + move), ILLNESS, **options
                ),
                "gained",
            )
            for move in (step, -step)
        )
        variance += count * ((up - down) / 2e-4) ** 2
    close(values(mdmcli.lifetable(table, ILLNESS, **options), "gained_se"), variance**0.5, 1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_the_chance_of_dying_of_a_cause(rule):
    def of_cancer(rates):
        table = life_table(rates, rule)
        deaths = table["l"] * table["q"] * rates[:, 0] / rates.sum(axis=1)
        return np.cumsum(deaths)[:-1]

    found = mdmcli.lifetable(TABLE, CAUSES, ax=rule, quantity="probability", at=ABRIDGED[1:])
    close(values(found, state="cancer"), of_cancer(RATES))
    close(values(found, "se", state="cancer"), delta_se(of_cancer, TABLE), 1e-5)


def test_survivors_fall_in_a_straight_line_where_a_is_half_the_interval():
    want = life_table(RATES, "chiang")
    found = mdmcli.lifetable(TABLE, CAUSES, ax="chiang", at=[0, 62, 65])
    at_60, at_65 = want["l"][13:15]
    at_62 = at_60 + 0.4 * (at_65 - at_60)
    close(total(found, "l"), 1e5 * np.array([1, at_62, at_65]))
    close(total(found)[1], (3 * (at_62 + at_65) / 2 + at_65 * want["e"][14]) / at_62)


@pytest.mark.parametrize("rule", RULES)
def test_other_reported_ages_change_no_estimate_or_error(rule):
    alone = mdmcli.lifetable(TABLE, CAUSES, ax=rule, at=0)
    among_others = mdmcli.lifetable(TABLE, CAUSES, ax=rule, at=[0, 0.3, 2, 33, 34, 97])
    close(total(among_others)[0], total(alone))
    close(total(among_others, "se")[0], total(alone, "se"))


@pytest.mark.parametrize("column", ["qx", "lx"])
def test_a_file_of_q_or_l_gives_back_the_table_of_its_rates(column):
    want = life_table(RATES, "standard", "female")
    cells = want["q"] if column == "qx" else 1e5 * want["l"]
    table = pl.DataFrame({"age": ABRIDGED, column: cells, "ex": want["e"]})
    found = mdmcli.lifetable(table, sex="female")
    close(total(found, "m"), RATES.sum(axis=1), 1e-8)
    close(total(found), want["e"], 1e-8)


def test_the_file_s_own_a_goes_before_the_default_but_not_before_a_named_rule():
    table = frame("age,mx,ax 0,0.1,0.3 1,0.05,1.5 5+,0.2,5")
    q0 = 0.1 / (1 + 0.7 * 0.1)
    q1 = 0.2 / (1 + 2.5 * 0.05)
    e1 = 4 * (1 - q1) + 1.5 * q1 + (1 - q1) * 5
    close(total(mdmcli.lifetable(table, at=0)), (1 - q0) * (1 + e1) + 0.3 * q0)
    close(total(mdmcli.lifetable(table, ax="chiang"), "a"), [0.1, 2, 5])


def test_a_rule_that_would_kill_more_than_everyone_ends_the_table():
    found = mdmcli.lifetable(frame("age,mx 80,0.5 90+,1"), ax="chiang")
    close([total(found, column)[0] for column in ("q", "a", "estimate")], [1, 2, 2])


def test_the_rules_hold_in_other_units():
    in_years = mdmcli.lifetable(all_causes(TABLE), at=0)
    in_months = mdmcli.lifetable(all_causes(TABLE), at=0, unit="months")
    close(total(in_months), 12 * total(in_years))
    close(total(in_months, "se"), 12 * total(in_years, "se"))


class TestWhichRule:
    def test_ages_get_the_standard_rule_with_a_spec_too(self):
        close(total(mdmcli.lifetable(TABLE, CAUSES)), life_table(RATES)["e"])

    @pytest.mark.parametrize("spec", [None, SURVIVAL])
    def test_durations_keep_the_constant_one(self, spec):
        found = mdmcli.lifetable(frame("start,rate 0,0.3 2,0.1"), spec)
        close(total(found)[0], (1 - np.exp(-0.6)) / 0.3 + np.exp(-0.6) / 0.1)

    def test_the_option_goes_before_the_spec(self):
        spec = CAUSES | {"ax": "chiang"}
        close(total(mdmcli.lifetable(TABLE, spec)), life_table(RATES, "chiang")["e"])
        close(total(mdmcli.lifetable(TABLE, spec, ax="standard")), life_table(RATES)["e"])

    def test_each_group_gets_the_rule_of_its_sex(self):
        table = pl.concat([all_causes(counts(sex=sex)) for sex in ("Men", "Women")])
        found = mdmcli.lifetable(table, by="sex", at=0, strict=True)
        close(total(found), [life_table(RATES, sex=sex)["e"][0] for sex in ("male", "female")])
        assert "chooses no rows" in said(mdmcli.lifetable(table, by="sex", sex="female"))

    def test_an_unknown_sex_is_both_with_a_remark(self):
        found = mdmcli.lifetable(all_causes(TABLE), strict=True)
        close(total(found), life_table(RATES, sex="both")["e"])
        assert "--sex female" in said(found)

    def test_a_wide_first_interval_draws_a_remark(self):
        assert "first year a row" in said(mdmcli.lifetable(frame("age,mx 0,0.01 5,0.001 10+,0.1")))

    @pytest.mark.parametrize(
        "options",
        [
            {"ax": "standard"},
            {"prevalence": frame("age,state,prevalence 0,ill,0.1")},
            {"quantity": "decomposition", "by": "from", "method": "arriaga"},
        ],
    )
    def test_several_living_states_refuse_what_is_for_one(self, options):
        with pytest.raises(UsageError, match="one living state"):
            mdmcli.lifetable(frame("from,to,rate well,dead,0.1"), ILLNESS, **options)


def test_a_state_that_nobody_enters_changes_nothing():
    """The tables of one and of several living states are worked out by different code."""
    spec = {
        "states": ["alive", "unused", "cancer", "other"],
        "transitions": {"alive": ["cancer", "other"], "unused": ["other"]},
    }
    long = TABLE.unpivot(
        ["cancer", "other"], index=["age", "exposure"], variable_name="to", value_name="count"
    )
    long = long.with_columns(pl.lit("alive").alias("from"))
    options = {"remove": "cancer", "at": [0, 12, 85, 90], "states": "(total)", "ax": "constant"}
    several = mdmcli.lifetable(long, spec, **options)
    one = mdmcli.lifetable(long, CAUSES, **options, textbook=True)
    for column in ("estimate", "se", "crude", "gained", "gained_se"):
        close(values(one, column), values(several, column))


def test_groups_computed_together_equal_groups_computed_alone():
    parts = [counts(seed, level=1 + seed, area=f"a{seed}") for seed in range(3)]
    parts.append(counts(starts=ABRIDGED[:-2], area="a3"))
    options = {"ax": "standard", "remove": "cancer", "by": "area"}
    together = mdmcli.lifetable(pl.concat(parts), CAUSES, **options)
    alone = pl.concat(mdmcli.lifetable(part, CAUSES, **options).table for part in parts)
    same_tables(together, mdmcli.Result(alone, ""))


def test_the_columns_keep_their_order():
    columns = mdmcli.lifetable(frame("start,count,exposure 0,1,10"), SURVIVAL).table.columns
    assert ",".join(columns) == "time,state,estimate,se,lower,upper,m,q,l,d,L,a,T"
