"""Sums over windows, against a sum for each window."""

import numpy as np
import pytest
from scipy.integrate import quad

from mdmcli.estimators.smoothing.windows import Windows
from mdmcli.model.times import GroupTimes

one_group = GroupTimes.shared


@pytest.mark.parametrize(("origin", "bandwidth"), [(0, 30), (-50, 2.5), (2e4, 0.3)])
def test_sums_keep_their_digits_many_bandwidths_from_the_origin(origin, bandwidth):
    random = np.random.default_rng(0)
    points = origin + np.sort(random.uniform(0, 100, 2000))
    values = random.exponential(size=2000)
    times = origin + np.sort(random.uniform(-5, 105, 40))
    u = (points[:, None] - times) / bandwidth
    literal = [values @ (u**power * (abs(u) < 1)) for power in range(7)]
    found = Windows(one_group(times), bandwidth).sums(one_group(points), values, degree=6)
    np.testing.assert_allclose(found, literal, atol=1e-9)


def test_a_group_keeps_its_digits_beside_one_with_huge_values():
    points = GroupTimes.end_to_end([np.array([1.0, 2]), np.array([]), np.array([1.5, 2, 9])])
    values = np.array([1e20, 1e20, 3, 5, 7])
    found = Windows(GroupTimes.shared(2.0, 3), 1).sums(points, values, degree=1)
    np.testing.assert_allclose(found, [[1e20, 0, 8], [0, 0, -1.5]])


def test_integrals_of_a_step_function():
    edges, heights = np.array([0, 1, 1, 2.5, 4]), np.array([0, 2, 7, 0, 0.5])

    def integrand(u, time, power):
        s = time + 1.5 * u
        return u**power * (2 * (0 < s < 1) + 0.5 * (2.5 < s < 4))

    times = np.array([0, 1, 2.2, 4.0])
    literal = [
        [quad(integrand, -1, 1, (time, power), points=(edges - time) / 1.5)[0] for time in times]
        for power in range(5)
    ]
    found = Windows(one_group(times), 1.5).integrals(one_group(edges), heights, degree=4)
    np.testing.assert_allclose(found, literal, atol=1e-9)
