"""Covariance matrices of parts that add up to a fixed total."""

from __future__ import annotations

import numpy as np

from mdmcli.model.arrays import Floats


def multinomial(shares: Floats) -> Floats:
    """(..., n, n) from (..., n): diag p − pᵀp, the covariance of one draw with the chances p."""
    return with_zero_row_sums(-shares[..., :, None] * shares[..., None, :])


def with_zero_row_sums(matrices: Floats) -> Floats:
    """Overwrites the diagonal of each of (..., n, n) matrices, so that their rows add up to 0.

    The diagonal's own formula, such as p − p², loses its digits where the two terms nearly cancel.
    """
    diagonal = np.einsum("...ii->...i", matrices)  # a view that can be written to
    diagonal[...] = 0
    diagonal[...] = -np.einsum("...ij->...i", matrices)
    return matrices
