"""The size of a test, from the p-values of the simulated null trials."""

import numpy as np


def rejects_one_in_twenty(p_values):
    """Within three standard errors, for 400 trials."""
    assert np.size(p_values) == 400
    return 0.017 < np.mean(np.ravel(p_values) < 0.05) < 0.083
