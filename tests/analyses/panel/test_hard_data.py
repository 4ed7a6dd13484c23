"""The fit converges from the crude rates, or says what the visits cannot determine."""

import numpy as np
import polars as pl
import pytest

import mdmcli
from benchmarks.visits import CLINIC, clinic, observed, spec_of
from tests.helpers import close, codes, said, values


def law(**rates):
    return {tuple(name.split("_")): (rate, 0) for name, rate in rates.items()}


def recovers(result, truth):
    rates = [truth[pair][0] for pair in result.table.select("from", "to").rows()]
    assert (np.abs(values(result) - rates) < 3 * values(result, "se")).all()
    assert (values(result, "se") < 0.6 * values(result)).all()


CHAIN = law(a_b=0.3, b_dead=0.3)


@pytest.mark.parametrize(
    "truth",
    [
        pytest.param(law(a_b=0.5, b_c=0.5, c_dead=0.5), id="equal eigenvalues"),
        pytest.param(law(a_b=2, b_c=2, c_d=2, d_a=2), id="complex eigenvalues"),
        pytest.param(law(a_b=0.3, a_rare=0.003, b_dead=0.3), id="a rare transition"),
    ],
)
def test_it_recovers_the_truth(truth):
    recovers(mdmcli.panel(clinic(800, 1, truth), spec_of(truth), strict=True), truth)


def test_intensities_that_differ_a_thousandfold():
    truth = law(a_b=2, a_dead=0.02, b_a=20)
    random = np.random.default_rng(1)
    times = np.exp(random.uniform(-5, 1.5, (600, 8))).cumsum(axis=1)
    data = observed(truth, times, np.zeros(600, int), random)
    recovers(mdmcli.panel(data, spec_of(truth), strict=True), truth)


@pytest.mark.parametrize("method", ["constant", "gompertz"])
def test_an_intensity_that_runs_to_0_leaves_the_model_without_it(method):
    data = clinic(300, 1, CHAIN)
    with_return = spec_of(CHAIN | law(b_a=1))
    result = mdmcli.panel(data, with_return, method=method)
    assert "runs to 0 for b:a" in said(result)
    assert not values(result, to="a").any()
    assert np.isnan(values(result, "se", to="a")).all()

    options = {"method": method, "quantity": "expectancy", "at": 0, "end": 8}
    wider = mdmcli.panel(data, with_return, **options)
    right = mdmcli.panel(data, spec_of(CHAIN), **options)
    close(values(wider), values(right), 1e-4)
    close(values(wider, "se"), values(right, "se"), 1e-3)


def test_a_state_that_is_passed_through_but_never_seen():
    data = clinic(300, 1, CHAIN)
    result = mdmcli.panel(data, spec_of(law(a_x=1, x_b=1, b_dead=1)))
    assert "runs to infinity for x:b" in said(result)
    assert 'Merge "x" with "b"' in said(result)
    first, last = values(mdmcli.panel(data, spec_of(CHAIN)))
    close(values(result), [first, np.nan, last], 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_states_that_are_swapped_between_visits_draw_a_warning(seed):
    truth = law(a_b=30, a_dead=0.1, b_a=60, b_dead=0.1)
    with pytest.raises(mdmcli.DataError, match='too far apart.*Merge "[ab]" with "[ab]"'):
        mdmcli.panel(clinic(200, seed, truth), spec_of(truth), strict=True)


def test_an_intensity_that_may_be_far_higher_has_no_upper_limit():
    truth = law(a_b=3, a_dead=0.1, b_a=4, b_dead=0.1)
    result = mdmcli.panel(clinic(200, 0, truth), spec_of(truth))
    assert "fast-intensity" in codes(result)
    fast = result.table.filter(to="a")
    assert fast["upper"][0] is None and fast["lower"][0] > 0
    assert not result.table.filter(to="dead")["upper"].has_nulls()


def test_a_state_that_nobody_is_in_blanks_only_what_rests_on_it():
    data = clinic(100, 1, CHAIN)
    spec = spec_of(CHAIN | law(z_a=1))
    assert "cannot determine the intensity of z:a" in said(mdmcli.panel(data, spec))
    assert np.isfinite(values(mdmcli.panel(data, spec, quantity="expectancy"))).all()
    from_there = mdmcli.panel(data, spec, quantity="expectancy", from_state="z")
    assert np.isnan(values(from_there, state="(total)")).all()


def test_an_interval_without_visits_is_blank():
    result = mdmcli.panel(clinic(100, 1, CHAIN), spec_of(CHAIN), breaks="0,20,30")
    assert "Nobody is followed in the interval 20 to 30" in said(result)
    assert np.isnan(values(result)).tolist() == [False, False, True, True]


class TestTerms:
    DATA = clinic(200, 1, CHAIN).with_columns(
        x=pl.col("id") % 3, twice=pl.col("id") % 3 * 2, same=1
    )

    def fitted(self, data, covariates, **options):
        options = {"quantity": "coefficient"} | options
        return mdmcli.panel(data, spec_of(CHAIN), covariates=covariates, **options)

    def test_two_that_say_the_same_are_blank(self):
        result = self.fitted(self.DATA, "x,twice")
        assert "effect of x on a:b" in said(result)
        assert np.isnan(values(result, term="twice")).all()

    @pytest.mark.parametrize("quantity", ["intensity", "expectancy"])
    def test_a_profile_cannot_depart_from_a_constant(self, quantity):
        result = self.fitted(self.DATA, "same", quantity=quantity, profile="same=2")
        assert 'Everyone has the same value of "same"' in said(result)
        assert np.isnan(values(result)).all()

    def test_a_code_for_unknown_is_pointed_out(self):
        data = self.DATA.with_columns(x=pl.when(pl.col("id") == 3).then(99999).otherwise("x"))
        assert 'id "3": x is 99999' in said(self.fitted(data, "x"))


def test_a_search_that_is_cut_short_prints_no_answer(monkeypatch):
    monkeypatch.setattr("mdmcli.estimators.panel.fit._MOST_ROUNDS", 2)
    with pytest.raises(mdmcli.DataError, match="does not converge.*intensity of [a-z]+:[a-z]+"):
        mdmcli.panel(clinic(200, 1), spec_of(CLINIC))
