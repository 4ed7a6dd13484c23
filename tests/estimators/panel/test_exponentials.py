"""Matrix exponentials and their derivatives, against scipy's of block matrices: Van Loan (1978)."""

import numpy as np
import pytest
from scipy.linalg import expm

from mdmcli.estimators.panel import exponentials
from mdmcli.estimators.panel.exponentials import Moves
from mdmcli.model.space import StateSpace

CHAIN = [(0, 1), (1, 2), (2, 3)]
CYCLE = [(0, 1), (1, 2), (2, 0), (2, 3)]
CASES = {
    "equal eigenvalues": (CHAIN, [0.7, 0.7, 0.7]),
    "complex eigenvalues": (CYCLE, [2, 2, 2, 0.1]),
    "a thousandfold": (CYCLE, [500, 0.5, 3, 0.01]),
}
LENGTHS = np.array([1e-3, 1, 0, 9])


def moves_of(transitions):
    return Moves.among(StateSpace("abcd", transitions), np.array([True, True, True, False]))


def corner(matrix, *directions):
    """The integral of exp·D₁·exp·D₂⋯exp, which is a corner of one larger exponential."""
    n_blocks = len(directions) + 1
    blocks = np.kron(np.eye(n_blocks), matrix)
    for place, direction in enumerate(directions):
        blocks[3 * place : 3 * place + 3, 3 * place + 3 : 3 * place + 6] = direction
    return expm(blocks)[:3, -3:]


@pytest.mark.parametrize("case", CASES)
def test_the_matrix_and_both_derivatives(case):
    transitions, rates = CASES[case]
    moves = moves_of(transitions)
    amounts = np.outer(rates, LENGTHS)
    before, after = np.random.default_rng(0).random((2, 3, len(LENGTHS)))
    matrices = exponentials.matrices(moves, amounts)
    found = exponentials.derivatives(moves, amounts, before, after)
    backward = exponentials.backward_gradient(moves, amounts, after)

    directions = np.zeros((len(transitions), 4, 4))
    for direction, (source, target) in zip(directions, transitions):
        direction[source, [source, target]] = -1, 1
    directions = directions[:, :3, :3]
    for step, (f, b) in enumerate(zip(before.T, after.T)):
        matrix = np.tensordot(amounts[:, step], directions, 1)
        slopes = np.array([corner(matrix, one) for one in directions])
        half = np.array([[f @ corner(matrix, k, m) @ b for k in directions] for m in directions])
        for got, want in [
            (matrices, expm(matrix)),
            (found.forward, f @ slopes),
            (backward, slopes @ b),
            (found.second, half + half.T),
        ]:
            np.testing.assert_allclose(got[..., step], want, rtol=1e-8, atol=1e-12)


def test_a_tiny_probability_keeps_its_digits():
    """Two moves in a chain of equal intensities have Poisson's probability."""
    amount = 1e-9
    found = exponentials.matrices(moves_of(CHAIN), np.full((3, 1), amount))
    assert found[0, 2, 0] == pytest.approx(amount**2 / 2 * np.exp(-amount), rel=1e-12, abs=0)
