"""`incidence`: the variance of moves that are tied."""

import numpy as np
import pytest

import mdmcli
from tests.helpers import EXACT, close, frame, values

SPEC = EXACT | {"states": ["well", "a", "b"], "transitions": {"well": ["a", "b"]}}


@pytest.mark.parametrize("quantity", ["incidence", "hazard"])
def test_tied_moves_are_multinomial(quantity):
    """50 and 20 of 100 move: (diag p − pᵀp)/(n − 1)."""
    moves = frame("time,to,count 1,a,50 1,b,20")
    shares = np.array([0.5, 0.2])
    options = {"initial": "well=100", "quantity": quantity, "covariance": True}
    result = mdmcli.incidence(moves, SPEC, **options)
    want = (np.diag(shares) - np.outer(shares, shares)) / 99
    close(result.covariance, want)
    close(values(result, "se") ** 2, want.diagonal())


def test_the_number_at_risk_is_the_states_share_of_the_cohort():
    """20 of the 40 who are well move, and the hazard is that share."""
    options = {"initial": "well=40,b=60", "quantity": "hazard"}
    result = mdmcli.incidence(frame("time,to,count 1,a,20"), SPEC, **options)
    close(values(result, "se", to="a") ** 2, 0.25 / 39)


def test_a_single_move_is_poisson():
    """A count of 1 has a standard error of 1, here among 10 people."""
    result = mdmcli.incidence(frame("time,to 1,a"), SPEC, initial="well=10")
    close(values(result, "se", to="a"), 1 / 10)
