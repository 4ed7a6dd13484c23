"""Kolmogorov's forward equation, solved numerically. It shares no code with the package."""

import numpy as np
from scipy.integrate import solve_ivp

MOVES = [(0, 1), (0, 2), (1, 0), (1, 2)]
"""Those of healthy, disabled and dead."""


def generator(rates):
    matrix = np.zeros((3, 3))
    for (source, target), rate in zip(MOVES, rates):
        matrix[source, [source, target]] += -rate, rate
    return matrix


def forward(rates_at, shares, start, end):
    """The shares at the end, and the time spent in each state."""

    def slopes(time, values):
        return np.append(values[:3] @ generator(rates_at(time)), values[:3])

    values = np.append(shares, np.zeros(3))
    solved = solve_ivp(slopes, (start, end), values, "DOP853", rtol=1e-11, atol=1e-13)
    return solved.y[:3, -1], solved.y[3:, -1]
