"""State probabilities and expected time in state: Aalen (1978), and its extension to any state space."""

from __future__ import annotations

import numpy as np

from mdmcli.estimators import robust, scan
from mdmcli.estimators.chain import Chain, Steps
from mdmcli.estimators.competing import competing_risks
from mdmcli.model.arrays import Floats


def state_curves(chain: Chain, times: Floats, variance: str | None, area: bool = False) -> tuple[Floats, Floats]:
    """(times, states) twice: estimates and standard errors at these sorted times. No `variance` gives zeros."""
    size, recursive = chain.space.n_states, None if variance == "robust" else variance
    if chain.only_source is not None and not area:
        estimate, spread = competing_risks(chain, chain.only_source, times, recursive)
    else:
        steps = Steps(chain, times, recursive or "", area)
        estimate, spread = (part[:, -size:] for part in scan.moments(steps, steps.wanted, recursive is not None))
    if variance == "robust":
        spread = robust.state_variances(chain, times, area)
    total = np.maximum(times - chain.start.time, 0)[:, None] if area else 1.0
    return _settled(estimate, np.sqrt(spread) if variance else np.zeros_like(spread), total)


def _settled(estimate: Floats, se: Floats, total: Floats | float) -> tuple[Floats, Floats]:
    """Removes rounding noise: states add up to a known total, so one is exact when all the others are."""
    alone = (np.count_nonzero(estimate, axis=1) == 1)[:, None] & (estimate > 0)
    rows, worst = np.arange(len(se)), se.argmax(axis=1)
    largest = se[rows, worst]
    se[rows, worst] = 0
    se[rows, worst] = np.minimum(largest, se.sum(axis=1))
    return np.where(alone, total, np.minimum(estimate, total)), se


def time_covariances(chain: Chain, times: Floats, variance: str) -> Floats:
    """(states, times, times): how each state's probability covaries over time."""
    if variance == "robust":
        return robust.state_covariances(chain, times)
    steps = Steps(chain, times, variance)
    return np.einsum("sjtj->jst", scan.joint_covariance(steps, steps.wanted))
