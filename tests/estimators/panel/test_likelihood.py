"""The likelihood against a literal one, and its derivatives against finite differences."""

import numpy as np
import pytest

from mdmcli.estimators.panel.intensities import Intensities
from mdmcli.estimators.panel.likelihood import Likelihood
from mdmcli.estimators.regression.likelihood.coefficients import Scaling
from mdmcli.model.data.visits import ALIVE, NOT_DEAD, Pairs
from mdmcli.model.space import StateSpace
from tests.estimators.panel.literal import MOVES, forward, generator

DEAD = 2
# person, start, end, source, target, the covariate, count
ROWS = np.array(
    [
        (0, 0.0, 1.5, 0, 1, 0.3, 1),
        (0, 1.5, 2.0, 1, ALIVE, -0.5, 1),
        (0, 2.0, 2.7, ALIVE, ALIVE, 1.0, 1),
        (0, 2.7, 4.0, ALIVE, DEAD, 0.2, 1),
        (1, 0.5, 1.0, 1, DEAD, -1.0, 3),
        (2, 0.2, 3.1, 0, ALIVE, 0.7, 2),
        (3, 1.0, 1.2, 1, ALIVE, 0.0, 1),
        (3, 1.2, 3.0, ALIVE, 0, 0.4, 1),
        (3, 3.0, 3.5, 0, NOT_DEAD, 0.4, 1),
    ]
)
UNSCALED = Scaling(np.zeros(1), np.ones(1))
MODELS = {
    "constant": Intensities(np.zeros(0), None, UNSCALED),
    "piecewise": Intensities(np.array([1.0, 2.5]), None, UNSCALED),
    "gompertz": Intensities(np.zeros(0), UNSCALED, UNSCALED, longest_piece=0.8),
}


def likelihood_of(model):
    person, source, target = ROWS[:, [0, 3, 4]].T.astype(int)
    dated = np.arange(3) == DEAD
    start, end, count = ROWS[:, [1, 2, 6]].T
    space = StateSpace(["healthy", "disabled", "dead"], MOVES)
    pairs = Pairs(space, dated, ~dated, start, end, source, target, person, person, count)
    return Likelihood(model, pairs, ROWS[:, 5:6], count)


def parameters_of(model):
    return np.random.default_rng(1).normal(-0.2, 0.2, (4, model.n_basis))


def literal_log_likelihood(parameters, basis_at):
    total = 0.0
    for _, start, end, source, target, covariate, count in ROWS:

        def rates_at(time, covariate=covariate):
            return np.exp(parameters @ [*basis_at(time), covariate])

        if source != ALIVE:
            shares = np.eye(3)[int(source)]
        shares, _ = forward(rates_at, shares, start, end)
        if target == DEAD:
            shares = shares * generator(rates_at(end))[:, DEAD]
        else:
            shares = shares * ([1, 1, 0] if target < 0 else np.eye(3)[int(target)])
        total += count * np.log(shares.sum())
        shares /= shares.sum()
    return total


@pytest.mark.parametrize(
    ("name", "basis_at", "tolerance"),
    [
        ("constant", lambda _: [1], 1e-9),
        ("piecewise", lambda time: [time <= 1, 1 < time <= 2.5, time > 2.5], 1e-8),
        ("gompertz", lambda time: [1, time], 3e-5),
    ],
)
def test_the_value_is_that_of_the_forward_equation(name, basis_at, tolerance):
    parameters = parameters_of(MODELS[name])
    found = likelihood_of(MODELS[name]).at(parameters.ravel()).value
    assert found == pytest.approx(literal_log_likelihood(parameters, basis_at), rel=tolerance)


def test_halving_gompertzs_pieces_leaves_a_sixteenth_of_the_error():
    parameters = parameters_of(MODELS["gompertz"])
    truth = literal_log_likelihood(parameters, lambda time: [1, time])
    long, short = (
        likelihood_of(Intensities(np.zeros(0), UNSCALED, UNSCALED, piece)).at(parameters.ravel())
        for piece in (0.1001, 0.05005)
    )
    assert (long.value - truth) / (short.value - truth) == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("speed", [1, 200], ids=["slow", "fast"])
def test_the_derivatives_are_the_finite_differences(name, speed):
    model = MODELS[name]
    likelihood = likelihood_of(model)
    parameters = parameters_of(model)
    parameters[[0, 2], : model.n_levels] += np.log(speed)
    point = likelihood.at(parameters.ravel())
    step = 1e-5
    for place, nudge in enumerate(step * np.eye(parameters.size)):
        above = likelihood.at(parameters.ravel() + nudge)
        below = likelihood.at(parameters.ravel() - nudge)
        slope = (above.value - below.value) / (2 * step)
        curvature = (below.gradient - above.gradient) / (2 * step)
        assert point.gradient[place] == pytest.approx(slope, abs=1e-6)
        np.testing.assert_allclose(point.information[place], curvature, atol=1e-6)
