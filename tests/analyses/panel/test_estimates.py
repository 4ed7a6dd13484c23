"""Estimates and errors, against closed forms and against equivalent ways of asking."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.visits import AGEING, clinic, spec_of, survey
from tests.helpers import SURVIVAL, Z_95, close, frame, has_log_limits, said, same_tables, values

SPEC = spec_of(AGEING)
DATED = SURVIVAL | {"sets": {"dead": ["dead"]}}
DATA = survey(400, 3)
LIVES = frame(
    "id,time,state 1,0,alive 1,3,dead 2,0,alive 2,4,alive 2,7,dead 3,1,alive 3,6,alive "
    "4,0,alive 4,1,dead"
)


def same_estimates(one, other, factor=1):
    for column in ("estimate", "se"):
        close(values(one, column), factor * values(other, column), 1e-4)


def test_dated_deaths_give_occurrences_over_exposure():
    result = mdmcli.panel(LIVES, DATED)
    close(values(result), 3 / 16, 1e-7)
    close(values(result, "se"), np.sqrt(3) / 16, 1e-4)
    has_log_limits(result, Z_95)
    assert result.table.columns == [
        "start",
        "end",
        "from",
        "to",
        "estimate",
        "se",
        "lower",
        "upper",
    ]
    assert f"-2 log likelihood {-2 * (3 * np.log(3 / 16) - 3):.3f}," in " ".join(result.facts)
    assert "Markov" in " ".join(result.facts)


def test_undated_deaths_at_one_gap_give_the_binomial_estimate():
    data = frame("id,time,state,count 1,0,alive,30 1,2,alive,30 2,0,alive,10 2,2,dead,10")
    result = mdmcli.panel(data, SURVIVAL)
    close(values(result), -np.log(0.75) / 2, 1e-7)
    close(values(result, "se"), np.sqrt(0.25 * 0.75 / 40) / 0.75 / 2, 1e-4)
    assert "sets: {dead: [dead]}" in said(result)


def test_a_death_on_a_break_is_in_the_earlier_interval():
    result = mdmcli.panel(LIVES, DATED, breaks="0,3,inf")
    close(values(result), [2 / 9, 1 / 7], 1e-7)


def test_survivors_count_up_to_the_last_break():
    """Person 2 lives 5 of the years, and person 3 lives 4, though no visit of theirs is at 5."""
    result = mdmcli.panel(LIVES, DATED, breaks="0,5")
    close(values(result), 2 / (3 + 5 + 4 + 1), 1e-7)
    assert "Of 2 pairs of visits that run past 5" in said(result)


def test_people_count_from_their_first_visit_within_the_breaks():
    result = mdmcli.panel(LIVES, DATED, breaks="1,9")
    close(values(result), 1 / (3 + 5), 1e-7)
    assert "with it 3 pairs" in said(result)


def test_a_count_is_so_many_people():
    counted = DATA.with_columns(count=1 + pl.col("id") % 2)
    twins = DATA.filter(pl.col("id") % 2 == 1).with_columns(pl.col("id") + 1000)
    same_estimates(mdmcli.panel(counted, SPEC), mdmcli.panel(pl.concat([DATA, twins]), SPEC))


def test_the_order_of_the_rows_does_not_matter():
    shuffled = DATA.sample(fraction=1, shuffle=True, seed=0)
    same_tables(mdmcli.panel(shuffled, SPEC), mdmcli.panel(DATA, SPEC))


def test_an_unknown_state_between_two_visits_adds_nothing():
    alive = DATA.filter(pl.col("id").is_first_distinct()).with_columns(
        pl.col("time") + 1e-4, state=pl.lit("alive")
    )
    same_estimates(mdmcli.panel(pl.concat([DATA, alive]), SPEC), mdmcli.panel(DATA, SPEC))


@pytest.mark.parametrize("method", ["constant", "gompertz"])
def test_times_in_days_give_the_same_expectancy(method):
    options = {"method": method, "quantity": "expectancy"}
    in_days = mdmcli.panel(
        DATA.with_columns(pl.col("time") * 365), SPEC, at=65 * 365, start=65 * 365, **options
    )
    same_estimates(in_days, mdmcli.panel(DATA, SPEC, at=65, **options), factor=365)


def test_a_large_file_in_blocks_gives_what_one_block_does(monkeypatch):
    whole = mdmcli.panel(DATA, SPEC, method="gompertz")
    monkeypatch.setattr("mdmcli.estimators.panel.likelihood._FLOATS_A_BLOCK", 8000)
    monkeypatch.setattr("mdmcli.estimators.panel.fit._RUNS_IN_PILOT", 500)
    same_estimates(mdmcli.panel(DATA, SPEC, method="gompertz"), whole)


class TestCovariates:
    def test_one_category_gives_the_intensities_of_its_groups(self):
        profiles = mdmcli.panel(DATA, SPEC, covariates="sex", profile=["sex=female", "sex=male"])
        same_estimates(profiles, mdmcli.panel(DATA, SPEC, by="sex"))
        assert profiles.table.columns[0] == "profile"

    def test_its_ratio_is_that_of_those_intensities(self):
        groups = mdmcli.panel(DATA, SPEC, by="sex")
        female, male = values(groups).reshape(2, -1)
        log_se = (values(groups, "se") / values(groups)).reshape(2, -1)
        result = mdmcli.panel(
            DATA, SPEC, covariates="sex", against="sex=male", quantity="coefficient"
        )
        close(values(result, "ratio", term="sex=female"), female / male, 1e-5)
        close(values(result, "se", term="sex=female"), np.hypot(*log_se), 1e-4)
        close(values(result, "ratio", term="(baseline)"), male, 1e-5)

    def test_the_coefficients_give_a_profiles_intensities(self):
        data = DATA.with_columns(x=1000 + 50 * (pl.col("id") % 7))
        options = {"covariates": "x", "method": "gompertz", "breaks": "64,100"}
        found = mdmcli.panel(data, SPEC, quantity="coefficient", **options)
        assert found.table["term"].to_list()[:3] == ["(baseline)", "(time)", "x"]
        at_82 = np.exp(values(found).reshape(4, 3) @ [1, 82, 1100])
        close(values(mdmcli.panel(data, SPEC, profile="x=1100", **options)), at_82)

    def test_without_a_profile_the_intensities_say_whose_they_are(self):
        result = mdmcli.panel(DATA, SPEC, covariates="sex")
        assert "For sex=female." in result.facts
        same_estimates(result, mdmcli.panel(DATA, SPEC, where="sex=female"))


class TestRobustErrors:
    """The four lives, in each of eight places. The rate is a ratio of weighted totals."""

    WEIGHTED = pl.concat(
        LIVES.with_columns(
            id=pl.col("id") + f"/{place}",
            w=pl.col("id").cast(float) + place,
            place=place,
            region=place // 2,
        )
        for place in range(8)
    )
    WEIGHTS = np.arange(1, 5) + np.arange(8)[:, None]
    DEATHS, YEARS = WEIGHTS * [1, 1, 0, 1], WEIGHTS * [3, 7, 5, 1]
    RATE = DEATHS.sum() / YEARS.sum()

    def fitted(self, **roles):
        spec = DATED | {"columns": {"weight": "w", **roles}}
        return mdmcli.panel(self.WEIGHTED, spec, accept="late-deaths")

    @pytest.mark.parametrize("roles", [{}, {"cluster": "place"}])
    def test_the_error_is_that_of_leaving_out_each_unit(self, roles):
        deaths, years = (one.sum(axis=1) if roles else one for one in (self.DEATHS, self.YEARS))
        without_each = (deaths.sum() - deaths) / (years.sum() - years)
        result = self.fitted(**roles)
        close(values(result), self.RATE, 1e-7)
        close(values(result, "se"), np.linalg.norm(without_each - self.RATE), 1e-4)

    def test_in_strata_the_influences_are_centred(self):
        """Of two clusters, a stratum's variance is the square of their difference."""
        share = self.YEARS.sum(axis=1) / self.YEARS.sum()
        influences = (self.DEATHS - self.RATE * self.YEARS).sum(axis=1) / self.YEARS.sum()
        gaps = np.diff((influences / np.sqrt(1 - share)).reshape(4, 2))
        close(
            values(self.fitted(cluster="place", stratum="region"), "se"), np.linalg.norm(gaps), 1e-4
        )

    def test_one_cluster_gives_no_error(self):
        result = mdmcli.panel(LIVES.with_columns(c=1), DATED | {"columns": {"cluster": "c"}})
        close(values(result), 3 / 16, 1e-7)
        assert result.table["se"].to_list() == [None]


def test_the_table_of_intensities_pipes_into_lifetable_and_simulate():
    spec = SPEC | {"time_unit": "years"}
    options = {"breaks": "65,75,85,inf"}
    rates = mdmcli.panel(DATA, spec, per=1000, **options).table
    direct = mdmcli.panel(DATA, spec, quantity="expectancy", **options)
    close(values(mdmcli.lifetable(rates, spec)), values(direct))
    assert mdmcli.simulate(rates, spec, size=5, end=100).table["entry"].min() == 65


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 70}, "--at does not go with --quantity intensity"),
        ({"profile": "sex=male"}, "without --covariates"),
        ({"quantity": "coefficient"}, "--covariates sex, or give --method gompertz"),
        ({"quantity": "expectancy", "covariates": "sex"}, "--profile"),
        ({"quantity": "expectancy", "end": 10}, "scale of the file"),
        ({"quantity": "prevalence", "at": 5}, "Prevalences run from"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(mdmcli.UsageError, match=message):
        mdmcli.panel(DATA, SPEC, **options)


def test_too_many_parameters_are_refused_before_the_fit():
    with pytest.raises(mdmcli.DataError, match="1,000 intervals"):
        mdmcli.panel(clinic(5, 0, {("healthy", "dead"): (1, 0)}), SPEC, breaks="0:1000:1")


def test_the_expectancy_of_one_living_state_is_shown_once_and_filed_with_its_total():
    result = mdmcli.panel(LIVES, DATED, quantity="expectancy", at=0)
    assert result.table["state"].to_list() == ["alive", "(total)"]
    assert [table["state"].to_list() for _, table in result.sections] == [["alive"]]
