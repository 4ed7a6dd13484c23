"""Discounted time, annuities and lifespans, against sums, integrals and finite differences."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq

import mdmcli
from tests.analyses.lifetable.literal import ABRIDGED, CAUSES, counts, makeham, survivors, town
from tests.helpers import ILLNESS, close, codes, frame, values

MOVES = frame(
    "start,from,to,count,exposure 0,well,ill,30,400 0,well,dead,8,400 0,ill,well,20,100 "
    "0,ill,dead,15,100 2.5,well,ill,40,300 2.5,well,dead,21,300 2.5,ill,well,9,150 "
    "2.5,ill,dead,45,150"
).cast({"count": float, "exposure": float})
EARLY = np.array([[-0.095, 0.075], [0.2, -0.35]])
LATE = np.array([[-61 / 300, 40 / 300], [0.06, -0.36]])


def shares(time):
    """Of the well and the ill, at the rates of MOVES."""
    return (expm(EARLY * min(time, 2.5)) @ expm(LATE * max(time - 2.5, 0)))[0]


def total(result, column="estimate"):
    return values(result, column, state="(total)")


def errors_hold(table, counted, spec=None, tolerance=1e-4, **options):
    """Asserts that the errors are those of finite differences by each count."""
    cells = [(name, row) for name in counted for row in range(table.height)]
    moved = pl.concat(
        table.with_columns(pl.col(name) + 1e-4 * (pl.int_range(pl.len()) == row), cell=place).cast(
            dict.fromkeys(counted, float)
        )
        for place, (name, row) in enumerate([(counted[0], -1), *cells])
    )
    found = mdmcli.lifetable(moved, spec, by="cell", **options)
    estimates = values(found).reshape(len(cells) + 1, -1)
    variance = (
        table.select(counted).to_numpy().T.ravel() @ ((estimates[1:] - estimates[0]) / 1e-4) ** 2
    )
    se = values(found, "se")[: len(variance)]
    close(se[~np.isnan(se)], np.sqrt(variance)[~np.isnan(se)], tolerance)
    assert np.isfinite(se).sum() >= len(se) - 1


class TestDiscounting:
    def test_a_straight_line_of_survivors_and_an_open_interval(self):
        found = mdmcli.lifetable(
            frame("age,mx 80,0.1 85+,0.2"), ax="chiang", discount=0.04, at=[80, 82]
        )

        def alive(age):
            return 1 - 0.08 * (age - 80) if age < 85 else 0.6 * np.exp(-0.2 * (age - 85))

        def value(age):
            def worth(later):
                return alive(later) / alive(age) * 1.04 ** (age - later)

            return quad(worth, age, 85)[0] + quad(worth, 85, 300)[0]

        close(total(found), [value(80), value(82)])

    def test_several_living_states(self):
        found = mdmcli.lifetable(MOVES, ILLNESS, discount=0.04, at=1)
        want = [
            quad(lambda t, state=state: shares(t)[state] * 1.04 ** (1 - t), 1, 200, points=[2.5])[0]
            for state in (0, 1)
        ]
        close(values(found)[:2], want / shares(1).sum(), 1e-7)

    def test_no_discount_gives_the_table_as_it_is(self):
        assert mdmcli.lifetable(town(1e5), discount=0).table.equals(
            mdmcli.lifetable(town(1e5)).table
        )

    def test_a_rate_in_per_cent_is_refused(self):
        with pytest.raises(mdmcli.UsageError, match="0.035"):
            mdmcli.lifetable(town(1e5), discount=3.5)


class TestAnnuities:
    def test_a_table_that_ends_with_a_q_of_one(self):
        table = frame("age,qx 98,0.3 99,0.5 100,1")
        found = mdmcli.lifetable(table, quantity="annuity", discount=0.25)
        close(total(found), [1 + 0.7 * 0.8 + 0.35 * 0.64, 1 + 0.5 * 0.8, 1])

    def test_one_with_an_end_is_not_paid_on_that_day(self):
        found = mdmcli.lifetable(frame("start,rate 0,0.1"), quantity="annuity", end=3, at=0)
        close(total(found), 1 + np.exp(-0.1) + np.exp(-0.2))

    def test_it_is_paid_yearly_in_any_unit(self):
        options = {"quantity": "annuity", "discount": 0.03}
        in_months = mdmcli.lifetable(town(1e5, ABRIDGED), **options, unit="months", at=786)
        close(total(in_months), total(mdmcli.lifetable(town(1e5, ABRIDGED), **options, at=65.5)))

    def test_by_state(self):
        found = mdmcli.lifetable(MOVES, ILLNESS, quantity="annuity", discount=0.04, at=1)
        want = sum(shares(1 + year) / 1.04**year for year in range(200)) / shares(1).sum()
        close(values(found), [*want, want.sum()])

    def test_by_state_from_transition_probabilities(self):
        rows = ["well,ill,0.1", "well,dead,0.05", "ill,well,0.2", "ill,dead,0.3"]
        table = frame(
            " ".join(
                ["age,from,to,probability", *(f"{age},{row}" for age in (60, 61) for row in rows)]
            )
        )
        year = np.array([[0.85, 0.1], [0.2, 0.5]]) / 1.04
        want = np.linalg.inv(np.eye(2) - year)[0]
        options = {"discount": 0.04, "at": 60}
        close(values(mdmcli.lifetable(table, ILLNESS, quantity="annuity", **options))[:2], want)
        close(values(mdmcli.lifetable(table, ILLNESS, **options))[:2], want - [0.5, 0])

    def test_by_state_of_health(self):
        survey = frame("age,state,prevalence 0,ill,0.1 2.5,ill,0.5")
        found = mdmcli.lifetable(
            frame("age,mx 0+,0.2"), quantity="annuity", prevalence=survey, at=0
        )
        years = np.arange(300)
        close(values(found, state="ill"), np.exp(-0.2 * years) @ np.where(years < 2.5, 0.1, 0.5))

    def test_ages_between_payments_are_refused(self):
        with pytest.raises(mdmcli.DataError, match="whole years apart"):
            mdmcli.lifetable(town(1e5), quantity="annuity", at=[60, 62.5])


@pytest.mark.parametrize("quantity", ["expectancy", "annuity"])
@pytest.mark.usefixtures("no_drift")
def test_the_errors_of_values(quantity):
    options = {"quantity": quantity, "discount": 0.04}
    errors_hold(counts(), ["cancer", "other"], CAUSES, remove="cancer", at=[0, 62], **options)
    errors_hold(MOVES, ["count"], ILLNESS, at=[0, 1, 4], **options)


class TestLifespans:
    @staticmethod
    def true_measures(age):
        def alive(later):
            return survivors(later) / survivors(age)

        def integral(function):
            return quad(function, age, 125, limit=200)[0]

        lower, median, upper = (
            brentq(lambda x, share=share: alive(x) - share, age, 120) for share in (0.75, 0.5, 0.25)
        )
        mean = integral(alive)
        grid = np.arange(40, 100, 0.001)
        return [
            median,
            grid[(makeham(grid) * survivors(grid)).argmax()],
            np.sqrt(2 * integral(lambda x: (x - age) * alive(x)) - mean**2),
            upper - lower,
            -integral(lambda x: alive(x) * np.log(alive(x))),
            1 - integral(lambda x: alive(x) ** 2) / mean,
        ]

    @pytest.mark.parametrize(("starts", "tolerance"), [(range(111), 1e-3), (ABRIDGED, 1e-2)])
    def test_they_are_those_of_the_law_behind_the_table(self, starts, tolerance):
        found = mdmcli.lifetable(town(1e7, starts, seed=None), quantity="lifespan", at=[0, 62])
        close(values(found), [self.true_measures(0), self.true_measures(62)], tolerance)

    def test_a_constant_rate_has_closed_forms_and_no_mode(self):
        found = mdmcli.lifetable(frame("start,rate 0,0.5 1,0.5 9,0.5 11,0.5"), quantity="lifespan")
        close(values(found), [2 * np.log(2), np.nan, 2, 2 * np.log(3), 2, 0.5], 1e-4)

    @pytest.mark.usefixtures("no_drift")
    def test_their_errors(self):
        table = counts(exposure=2e6)
        errors_hold(table, ["cancer", "other"], CAUSES, 0.02, quantity="lifespan", remove="cancer")

    def test_a_contrast_and_a_blank_group(self):
        parts = [town(1e5, seed=seed).with_columns(area=seed) for seed in range(3)]
        parts[2] = parts[2].with_columns(deaths=pl.when(pl.col("age") != 30).then("deaths"))
        options = {"quantity": "lifespan", "by": "area"}
        each = values(mdmcli.lifetable(pl.concat(parts), **options)).reshape(3, -1)
        found = mdmcli.lifetable(pl.concat(parts), **options, contrast="difference")
        close(values(found), each[1:] - each[0])
        assert np.isnan(each[2]).all() and codes(found) == {"no-table"}

    def test_a_table_with_an_end_is_refused(self):
        with pytest.raises(mdmcli.DataError, match="ends while some are alive"):
            mdmcli.lifetable(town(1e5), quantity="lifespan", end=80)
