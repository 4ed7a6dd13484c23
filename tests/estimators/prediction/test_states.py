import numpy as np
import pytest

from mdmcli.estimators.numerics import scan
from mdmcli.estimators.prediction.fit import Span
from mdmcli.estimators.prediction.states import state_probabilities, time_in_state
from mdmcli.estimators.regression import cox
from mdmcli.model.space import StateSpace
from tests.estimators.prediction.of_ticks import SURVIVAL, cumulative_hazard, hazards_of, span_of
from tests.estimators.regression import literal
from tests.estimators.regression.data import PROFILE, simulated, with_rivals, with_terms
from tests.helpers import close

PAIRS = [(0, 1), (0, 2), (1, 0), (1, 2)]
SPACE = StateSpace(["well", "ill", "dead"], PAIRS)
CLOCK = np.arange(18) ** 1.5
TIMES = np.array([3, 8, 20.5, 90])
SHARES = np.array([0.7, 0.3, 0])
START = 2
ORIGIN = 3.0
"""Between the tick START and the next."""
SPAN = Span(ORIGIN, TIMES, CLOCK, START)

both_quantities = pytest.mark.parametrize("quantity", [state_probabilities, time_in_state])


def samples(size):
    """One for each transition. Some ticks have events of several, and some of one."""
    found = []
    for source in (0, 1):
        stays, competing = with_rivals(simulated(source, size, ticks=12), source)
        stays = stays._replace(design=stays.design[:, :1])
        found += [stays, stays._replace(event=competing)]
    return found


def predicted(quantity, fits, profile=(0.5,)):
    return quantity(SPACE, hazards_of(fits, profile, SPAN), SPAN, SHARES)


def literally(quantity, hazards):
    """(times × states,)"""
    shares = literal.path(PAIRS, hazards, SHARES, START)
    if quantity is state_probabilities:
        return shares[np.searchsorted(CLOCK, TIMES, side="right") - 1].ravel()
    spent = np.diff(np.clip(np.append(CLOCK, np.inf), ORIGIN, TIMES[:, None]))
    return (spent @ shares).ravel()


@both_quantities
@pytest.mark.parametrize("in_chunks", [False, True])
def test_a_reversible_model_gives_the_literal_product_and_delta_method(
    quantity, in_chunks, monkeypatch
):
    if in_chunks:
        monkeypatch.setattr(scan, "chunks", three_at_a_time)
    stays = samples(30)
    fits = [cox.fit(one, ties="breslow") for one in stays]
    coefficients = np.array([fit.coefficients.estimate for fit in fits])

    def jumps(values):
        found = [literal.breslow(one, own, 0.5, len(CLOCK)) for one, own in zip(stays, values)]
        return literal.Jumps(*np.swapaxes(found, 0, 1))

    hazards, variances = jumps(coefficients)
    by_jump = literal.gradient(lambda values: literally(quantity, values), hazards)
    by_term = literal.gradient(
        lambda values: literally(quantity, jumps(values).hazard), coefficients
    )
    of_terms = np.ravel([fit.coefficients.covariance for fit in fits])

    found = predicted(quantity, fits)
    close(found.estimate, literally(quantity, hazards))
    close(found.se**2, variances.ravel() @ by_jump**2 + of_terms @ by_term**2, 1e-6)


def three_at_a_time(first, stop, _size):
    return [slice(one, min(one + 3, stop)) for one in range(first, stop, 3)]


@both_quantities
@pytest.mark.parametrize("in_clusters", [False, True])
def test_the_robust_error_is_that_of_nudging_each_units_weights(quantity, in_clusters, monkeypatch):
    monkeypatch.setattr(scan, "chunks", three_at_a_time)
    stays = samples(14)
    units = [np.arange(14) % 5, np.arange(14) % 4] if in_clusters else np.arange(28).reshape(2, 14)
    of_stays = [units[source] for source, _ in PAIRS]
    if in_clusters:
        stays = [one._replace(cluster=unit) for one, unit in zip(stays, of_stays)]

    def estimate(weights):
        weighted = [one._replace(weight=weights[unit]) for one, unit in zip(stays, of_stays)]
        return predicted(quantity, [cox.fit(one) for one in weighted]).estimate

    gradient = literal.gradient(estimate, np.ones(np.max(units) + 1), step=1e-4)
    found = predicted(quantity, [cox.fit(one, robust=True) for one in stays])
    assert found.se[1:].min() > 0
    close(found.se, np.linalg.norm(gradient, axis=0), 1e-5)


@pytest.mark.parametrize("robust", [False, True])
def test_survival_is_the_exponential_of_the_hazard(robust):
    fit = cox.fit(simulated(1, ticks=10**4), robust=robust)
    ticks = np.array([100, 2000, 7000])
    hazard = cumulative_hazard(fit, PROFILE, ticks)
    span = span_of(ticks)
    found = state_probabilities(SURVIVAL, hazards_of([fit], PROFILE, span), span, np.eye(2)[0])
    close(found.estimate[:, 0], np.exp(-hazard.estimate))
    close(found.se[:, 1], np.exp(-hazard.estimate) * hazard.se)


@pytest.mark.parametrize("profile", [-40, 10, 40])
def test_an_extreme_profile_still_has_probabilities(profile):
    found = predicted(state_probabilities, [cox.fit(one) for one in samples(200)], [profile])
    assert (found.estimate >= 0).all() and np.isfinite(found.se).all()
    close(found.estimate.sum(axis=1), np.ones(len(TIMES)))


def test_without_any_fit_everyone_stays():
    found = predicted(time_in_state, [])
    close(found.estimate, np.outer(TIMES - ORIGIN, SHARES))
    close(found.se, np.zeros((4, 3)))


def test_a_hazard_without_an_estimate_blanks_only_the_states_that_lead_to_it():
    stays = simulated(2, ticks=12)
    sound = cox.fit(stays)
    separated = cox.fit(with_terms(stays, ~stays.event))
    space = StateSpace("abc", [(0, 1), (1, 2)])
    hazards = {
        0: separated.hazard(np.append(PROFILE, 1), 0, SPAN),
        1: sound.hazard(PROFILE, 0, SPAN),
    }
    from_a, from_b = (state_probabilities(space, hazards, SPAN, one)[:2] for one in np.eye(3)[:2])
    assert np.isnan(from_a).all() and np.isfinite(from_b).all()
