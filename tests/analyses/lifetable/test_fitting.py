"""`--smooth` and `--close`: against a general optimiser, the truth and finite differences."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import mdmcli
from mdmcli.estimators.smoothing import p_splines
from tests.analyses.lifetable.literal import ABRIDGED, CAUSES, counts, makeham, town
from tests.helpers import ILLNESS, close, codes, frame, said, values

TOWN = town(40_000)


def total(result, column="estimate"):
    return values(result, column, state="(total)")


def rates_of(table, *spec, **options):
    return mdmcli.lifetable(table, *spec, quantity="rate", **options)


class TestSmoothing:
    def test_grouped_ages_give_the_single_years_of_the_truth(self):
        found = rates_of(town(1e9, ABRIDGED, seed=None), smooth=True)
        close(values(found, "start"), range(86))
        close(values(found)[:-1], makeham(np.arange(85) + 0.5), 0.01)

    def test_the_counts_and_exposures_of_single_years_add_up_to_the_file_s(self):
        table = town(40_000, ABRIDGED)
        found = rates_of(table, smooth=True)
        for column, own in (("count", "deaths"), ("exposure", "exposure")):
            close(np.add.reduceat(values(found, column), ABRIDGED), table[own])
        close(values(found, "observed")[ABRIDGED], table["deaths"] / table["exposure"])

    def test_the_first_year_is_left_as_observed(self):
        table = TOWN.with_columns(deaths=pl.when(age=0).then(40).otherwise("deaths"))
        found = rates_of(table, smooth=True)
        close(values(found)[0], 40 / table["exposure"][0])
        close(values(found, "se")[0], 40**0.5 / table["exposure"][0])
        close(values(found)[1:], values(rates_of(TOWN, smooth=True))[1:])

    def test_a_town_of_2000_has_an_expectancy_and_no_warning(self):
        towns = pl.concat(town(2000, seed=seed).with_columns(area=seed) for seed in range(20))
        found = mdmcli.lifetable(towns, by="area", smooth=True, at=0, strict=True)
        truth = total(mdmcli.lifetable(town(1e7, seed=None), at=0))
        assert (np.abs(total(found) - truth) < 3 * total(found, "se")).all()
        assert np.median(total(found, "se")) < 3.5

    def test_an_empty_first_year_has_an_error_all_the_same(self):
        found = rates_of(
            town(2000).with_columns(deaths=pl.col("deaths") * (pl.col("age") > 0)), smooth=True
        )
        exposure = values(found, "exposure")[0]
        close([values(found)[0], values(found, "se")[0]], [0, (0.01 / exposure) ** 0.5])

    def test_a_death_where_nobody_was_counted_is_not_lost(self):
        table = TOWN.with_columns(exposure=pl.when(age=97).then(0).otherwise("exposure"))
        found = rates_of(table, smooth=True)
        assert table["deaths"][97] > 0
        close(values(found) @ table["exposure"].to_numpy(), table["deaths"].sum(), 1e-6)

    def test_no_rate_is_made_up_before_anyone_is_seen(self):
        table = TOWN.with_columns(pl.col("deaths", "exposure") * (pl.col("age") >= 15))
        assert np.isnan(values(rates_of(table, smooth=True))).tolist() == [True] * 15 + [False] * 86

    def test_a_withheld_count_stays_unknown(self):
        table = TOWN.with_columns(deaths=pl.when(pl.col("age") != 7).then("deaths"))
        assert np.flatnonzero(np.isnan(values(rates_of(table, smooth=True)))).tolist() == [7]

    def test_a_multiple_of_the_reference_is_found_exactly(self):
        reference = pl.DataFrame(
            {"age": range(101), "mx": makeham(np.arange(101)) * (1.5 + np.sin(np.arange(101)))}
        )
        table = TOWN.with_columns(deaths=1.3 * reference["mx"] * pl.col("exposure"))
        close(
            values(rates_of(table, smooth=True, reference=reference)), 1.3 * reference["mx"], 1e-6
        )

    def test_a_group_without_a_fit_is_blank_and_the_others_go_on(self):
        table = pl.concat(
            [TOWN.with_columns(area=1), TOWN.with_columns(area=2, deaths=pl.col("deaths") * 0)]
        )
        found = mdmcli.lifetable(table, by="area", smooth=True, at=0)
        close(total(found), [*total(mdmcli.lifetable(TOWN, smooth=True, at=0)), np.nan])
        assert codes(found) == {"no-table"} and len(found.warnings) == 1

    def test_a_fit_that_does_not_converge_gives_no_number(self, monkeypatch):
        monkeypatch.setattr(p_splines, "_CONVERGED", 0)
        with pytest.raises(mdmcli.DataError, match="does not converge"):
            mdmcli.lifetable(TOWN, smooth=True)

    def test_a_rare_cause_keeps_its_observed_rates(self):
        table = counts().with_columns(cancer=(pl.col("age") == 50).cast(int))
        found = rates_of(table, CAUSES, smooth=True)
        close(values(found, to="cancer"), values(found, "observed", to="cancer"))
        assert "too few events" in said(found)

    def test_the_unit_changes_no_fit(self):
        options = {"smooth": True, "close": "kannisto", "at": 0}
        in_years = mdmcli.lifetable(town(40_000, ABRIDGED), **options)
        in_months = mdmcli.lifetable(town(40_000, ABRIDGED), **options, unit="months")
        for column in ("estimate", "se"):
            close(total(in_months, column), 12 * total(in_years, column), 1e-6)


class TestKannisto:
    TABLE = town(4e5, range(111))

    def test_it_is_the_maximum_of_the_likelihood_from_80_on(self):
        old = self.TABLE.filter(pl.col("age") >= 80)
        age, deaths, exposure = (old[name].to_numpy() for name in ("age", "deaths", "exposure"))

        def law(line):
            return expit(line[0] + line[1] * (age + 0.5 - 80) / 10)

        def deviance(line):
            return exposure @ law(line) - deaths @ np.log(law(line))

        line = minimize(deviance, [-2, 1], method="Nelder-Mead", tol=1e-10).x
        first = (deaths <= 100).argmax()
        assert 0 < first < 15
        want = np.where(np.arange(31) < first, deaths / np.maximum(exposure, 1e-9), law(line))
        close(values(rates_of(self.TABLE, close="kannisto", start=80)), want, 1e-6)

    def test_a_large_population_has_it_from_95(self):
        found = rates_of(town(1e9, range(111)), close="kannisto")
        assert (values(found) != values(found, "observed")).argmax() == 95

    def test_two_age_groups_keep_their_rates_on_average(self):
        table = town(1e7, ABRIDGED, seed=None)
        found = mdmcli.lifetable(table, close="kannisto", ax="constant", at=[85, 110])
        close(total(found)[0], table["exposure"][-1] / table["deaths"][-1], 1e-6)

    def test_errors_allow_for_the_ages_that_are_both_kept_and_fitted(self):
        table = town(4e5, [*range(0, 80, 20), *range(80, 101, 2)], seed=None)
        moved = pl.concat(
            table.with_columns(
                cell=cell, deaths=pl.col("deaths") + 1e-3 * (pl.int_range(pl.len()) == cell)
            )
            for cell in range(-1, table.height)
        )
        found = mdmcli.lifetable(moved, by="cell", close="kannisto", at=[0, 80, 100])
        estimates = total(found).reshape(-1, 3)
        slopes = (estimates[1:] - estimates[0]) / 1e-3
        # The fit's gradient is by the expected information, and the law is not quite the truth.
        close(total(found, "se")[:3], np.sqrt(table["deaths"].to_numpy() @ slopes**2), 0.03)

    def test_an_unmarked_last_age_is_not_taken_for_all_later_ones(self):
        closed = self.TABLE.filter(pl.col("age") < 90).with_columns(end=pl.col("age") + 1)
        unmarked = self.TABLE.filter(pl.col("age") <= 90)
        close(*(total(mdmcli.lifetable(one, close="kannisto", at=0)) for one in (closed, unmarked)))

    def test_a_line_that_falls_is_no_fit(self):
        with pytest.raises(mdmcli.DataError, match="no fit in which mortality rises"):
            mdmcli.lifetable(frame("age,deaths,pop 80-84,50,200 85+,10,200"), close="kannisto")


class TestErrorsOfFittedRates:
    """The rates are moved along each direction of their covariance, and read back as a file."""

    @staticmethod
    def check(monkeypatch, table, spec, columns=("estimate",), tolerance=2e-3, **options):
        fit = p_splines.Spline.fit
        curves = []
        with monkeypatch.context() as patch:
            patch.setattr(
                p_splines.Spline, "fit", lambda *given: curves.append(fit(*given)) or curves[-1]
            )
            found = mdmcli.lifetable(table, spec, smooth=True, **options)
        rates = rates_of(table, spec, smooth=True).table.select("age", "from", "to", "estimate")
        moves = [np.zeros(rates.height)]
        for transition, curve in enumerate(curves):
            for direction in curve.loadings[0].T:
                moves.append(np.zeros(rates.height))
                moves[-1][transition :: len(curves)] = 1e-5 * direction
        moved = pl.concat(
            rates.with_columns(pl.col("estimate") + move, move=place)
            for place, move in enumerate(moves)
        )
        again = mdmcli.lifetable(moved, spec, by="move", accept="open-age", **options)
        for column in columns:
            estimates = values(again, column).reshape(len(moves), -1)
            se = np.sqrt((((estimates[1:] - estimates[0]) / 1e-5) ** 2).sum(axis=0))
            close(values(found, column), estimates[0])
            close(values(found, "se" if column == "estimate" else f"{column}_se"), se, tolerance)

    @pytest.mark.parametrize(
        "options",
        [
            {"at": [60, 72.5, 90]},
            {"quantity": "probability", "at": [70, 90]},
            {"quantity": "annuity", "discount": 0.03, "at": 65},
            {"quantity": "lifespan", "at": 60, "tolerance": 0.01},
            {"remove": "cancer", "at": 60, "columns": ("estimate", "gained")},
        ],
    )
    @pytest.mark.usefixtures("no_drift")
    def test_with_one_living_state(self, monkeypatch, options):
        self.check(monkeypatch, counts(starts=ABRIDGED[13:]), CAUSES, **options)

    @pytest.mark.parametrize(
        "options",
        [
            {"at": [70, 72.5]},
            {"quantity": "probability", "at": 74},
            {"remove": "well:dead", "at": 71, "columns": ("estimate", "gained")},
        ],
    )
    def test_with_several(self, monkeypatch, options):
        moves = [
            ("well", "ill", 30),
            ("well", "dead", 20),
            ("ill", "well", 40),
            ("ill", "dead", 70),
        ]
        rows = [(age, *move[:2], move[2] + age % 7, 400) for age in (70, 72, 74) for move in moves]
        table = pl.DataFrame(rows, ["age", "from", "to", "count", "exposure"], orient="row")
        self.check(monkeypatch, table, ILLNESS, **options)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (frame("age,mx 0,0.1 1,0.1 2,0.1 3+,0.2"), {"smooth": True}, "fits a curve to counts"),
        (frame("age,deaths,pop 1,9,99 2.5,9,99 4+,9,99"), {"smooth": True}, "whole years of age"),
        (frame("age,deaths,pop 0-64,9,999 65+,9,99"), {"smooth": True}, "too few age groups"),
        (frame("age,deaths,pop 0-64,9,999 65+,9,99"), {"close": "kannisto"}, "two age groups"),
        (TOWN, {"smooth": True, "reference": frame("age,mx 20,0.1 50+,0.2")}, "only from 20"),
        (TOWN, {"reference": TOWN}, "--reference is for --smooth"),
        (counts(), {"spec": CAUSES, "close": "kannisto"}, "deaths of all causes"),
        (TOWN, {"smooth": True, "quantity": "smr", "reference": TOWN}, "does not go with"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, options, words):
    with pytest.raises((mdmcli.DataError, mdmcli.UsageError), match=words):
        mdmcli.lifetable(table, **options)
