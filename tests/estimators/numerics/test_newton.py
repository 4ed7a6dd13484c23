import numpy as np
import pytest

from mdmcli.estimators.numerics.newton import Point, maximise
from tests.helpers import close


def banana(at):
    """Rosenbrock's valley, upside down: not concave, with its top at (1, 1)."""
    x, y = at
    return Point(
        -((1 - x) ** 2) - 100 * (y - x**2) ** 2,
        np.array([2 * (1 - x) + 400 * x * (y - x**2), -200 * (y - x**2)]),
        np.array([[2 - 400 * y + 1200 * x**2, -400 * x], [-400 * x, 200]]),
    )


def two_rates(counts):
    """Poisson counts at an exposure of 1, with the log rates a and a + b."""
    design = np.array([[1.0, 0], [1, 1]])

    def likelihood(at):
        rates = np.exp(design @ at)
        value = counts @ (design @ at) - rates.sum()
        return Point(value, (counts - rates) @ design, design.T * rates @ design)

    return likelihood


@pytest.mark.parametrize("start", [(-1.2, 1), (0, 5), (10, -10)])
def test_it_climbs_where_the_function_is_not_concave(start):
    found = maximise(banana, np.array(start, float))
    assert found.converged and not found.unbounded.any()
    close(found.parameters, [1, 1])


def test_it_leaves_a_minimum_at_which_it_starts():
    def two_humps(at):
        return Point(
            float(2 * at @ at - (at @ at) ** 2), 4 * at - 4 * at**3, np.diag(12 * at**2 - 4)
        )

    close(np.abs(maximise(two_humps, np.zeros(1)).parameters), [1])


@pytest.mark.parametrize("start", [0, -60, 30])
def test_the_covariance_is_the_inverse_information_from_any_start(start):
    found = maximise(two_rates(np.array([4, 10])), np.array([start, 0.0]))
    close(found.parameters, np.log([4, 10 / 4]))
    close(found.covariance, [[1 / 4, -1 / 4], [-1 / 4, 1 / 4 + 1 / 10]])


def test_a_parameter_that_runs_away_is_marked_and_the_other_is_right():
    found = maximise(two_rates(np.array([4, 0])), np.zeros(2))
    assert found.converged and found.unbounded.tolist() == [False, True]
    close([found.parameters[0], found.covariance[0, 0]], [np.log(4), 1 / 4])


def test_a_sum_of_two_that_run_away_together_keeps_its_variance():
    found = maximise(two_rates(np.array([0, 10])), np.zeros(2))
    assert found.unbounded.all()
    close([found.parameters.sum(), found.covariance.sum()], [np.log(10), 1 / 10])


def test_it_steps_back_from_where_there_is_no_value():
    def log_less_line(at):
        value = np.log(at[0]) - at[0] if at[0] > 0 else np.nan
        return Point(value, 1 / at - 1, np.diag(1 / at**2))

    close(maximise(log_less_line, np.array([4.0])).parameters, [1])
    assert not maximise(log_less_line, np.array([-1.0])).converged


def test_a_slope_without_end_does_not_converge():
    found = maximise(lambda at: Point(at[0], np.ones(1), np.zeros((1, 1))), np.zeros(1))
    assert not found.converged
