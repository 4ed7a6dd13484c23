"""Forces of morbidity from the histories of cases and controls: Borgan and Gill (1982), section 3.

A healthy state h is a *level* of exposure, and a move from it to a diseased state i an *onset*.

    paper                                  here
    n, m                                   CasesAndControls.cases, Controls.size
    n·dN_hi(u)                             CasesAndControls.onsets
    Y_h(u)                                 CasesAndControls.shares
    dB̂_hi = dN_hi/Y_h                      CasesAndControls.jumps
    B̂_hi(x), (3.6), and (3.15)             relative_curves, relative_covariance
    Â_hi(x) = Y_I(ζ)·B̂_hi(x), cf. (3.5)    absolute_curves, absolute_covariance
    Z_hi(ζ), (3.16), and Ĉ, (3.17)         scores

The paper scales its covariances by n; those here are of the estimates themselves. Its double
integrals over the controls are in controls.py.

Cases and controls are independent samples from one Markov process, and the disease is chronic. The
estimate is proportional to the cumulative force if mortality is the same in all states. In the
designs with healthy controls (section 3.E, where the estimator is (3.21)), the same formulas give
it times a weight of age. All levels share that weight only roughly: if the disease is rare, and the
level does not affect mortality. docs/methods/incomplete-data.md lists the designs.

The paper's Y_h is left-continuous, which is `--ties after`. By default a control who changes level
at an onset time counts half in each.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdmcli.estimators.estimates import Estimates, Moments
from mdmcli.estimators.incomplete.case_control.controls import Controls, KnownShares
from mdmcli.estimators.numerics.covariance import with_zero_row_sums
from mdmcli.estimators.significance.scores import Scores
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running
from mdmcli.model.space import StateSpace


@dataclass(frozen=True)
class CasesAndControls:
    """The cases' onsets, and the population that they arose in."""

    space: StateSpace
    transitions: Ints
    """Those from health to disease. Below, an axis of transitions has only these."""
    times: Floats
    """(onset times,)"""
    onsets: Floats
    """(onset times, transitions): the numbers of cases."""
    cases: float
    """n, which also counts the cases whose onset is not among `onsets`."""
    population: Controls | KnownShares

    @property
    def sources(self) -> Ints:
        """(transitions,): the level h of each."""
        return self.space.sources[self.transitions]

    @property
    def shares(self) -> Floats:
        """(onset times, transitions): Y_h, or 0 where it is not known."""
        return np.nan_to_num(self.population.shares[:, self.sources])

    @property
    def jumps(self) -> Floats:
        """(onset times, transitions): dB̂ = dN/Y_h"""
        return divide(self.onsets / self.cases, self.shares)

    @property
    def leverage(self) -> Floats:
        """(onset times, transitions): dB̂/Y_h, by which an error in Y_h lowers the curve."""
        return divide(self.jumps, self.shares)


class DiseasePrevalence(NamedTuple):
    """P̄_I(ζ), the share of the living who have the disease. A known one has no variance."""

    share: float
    variance: float = 0.0
    covariance: Floats | float = 0.0
    """(done, transitions): with the relative curves."""


def relative_curves(study: CasesAndControls, done: Ints) -> Moments:
    """(done, transitions): (3.6) after these numbers of onset times, and its variance by (3.15).

    The cases' part of the variance is (∫ dB̂/Y_h − B̂²)/n. The terms in λ are the controls' part.
    """
    estimate = running(study.jumps)
    leverage = study.leverage
    variance = np.maximum(running(leverage) - estimate**2, 0) / study.cases
    for column, level in enumerate(study.sources):
        variance[:, column] += study.population.running_variance(level, leverage[:, column])
    return Moments(estimate[done], variance[done])


def relative_covariance(study: CasesAndControls, done: Ints) -> Floats:
    """(done × transitions) squared: (3.15) between all estimates, by time and then transition."""
    estimate = running(study.jumps)[done].ravel()
    leverage = study.leverage
    until_earlier_time = running(leverage)[np.minimum.outer(done, done)]
    same_transition = np.eye(len(study.transitions))
    first_term = np.einsum("stk,kl->sktl", until_earlier_time, same_transition)
    first_term = first_term.reshape(len(estimate), -1)
    from_cases = (first_term - np.outer(estimate, estimate)) / study.cases

    counted = np.arange(len(study.times))[:, None] < done
    weights = counted[:, :, None] * leverage[:, None]  # (onset times, done, transitions)

    def weights_of(level: int) -> Floats:
        return (weights * (study.sources == level)).reshape(-1, len(estimate))

    return from_cases + study.population.covariance(weights_of)


def prevalence_among_controls(
    study: CasesAndControls, done: Ints, diseased: Bools
) -> DiseasePrevalence:
    """Y_I(ζ), from a mark for each control, with its binomial variance.

    The same controls give Y_h(u), and cov(Y_h(u), Y_I) = (the share in both − Y_h(u)·Y_I)/m.
    """
    controls = study.population
    assert isinstance(controls, Controls)
    share = float(controls.count[diseased].sum() / controls.size)
    in_both = [
        controls.mean_over(level, diseased[controls.presence[level].person].astype(float))
        for level in study.sources
    ]
    with_shares = np.array(in_both).T - share * study.shares
    return DiseasePrevalence(
        share=share,
        variance=share * (1 - share) / controls.size,
        covariance=-running(study.leverage * with_shares)[done] / controls.size,
    )


def absolute_curves(
    study: CasesAndControls, done: Ints, prevalence: DiseasePrevalence
) -> Estimates:
    """(done, transitions): Â = prevalence × B̂, with the delta method for a product.

    A known prevalence of 1 gives the relative curves.
    """
    relative = relative_curves(study, done)
    variance = (
        prevalence.share**2 * relative.variance
        + prevalence.variance * relative.estimate**2
        + 2 * prevalence.share * relative.estimate * prevalence.covariance
    )
    return Estimates(prevalence.share * relative.estimate, np.sqrt(np.maximum(variance, 0)))


def absolute_covariance(
    study: CasesAndControls, done: Ints, prevalence: DiseasePrevalence
) -> Floats:
    """(done × transitions) squared: the covariance of `absolute_curves`."""
    relative = running(study.jumps)[done]
    mixed = np.outer(relative, np.broadcast_to(prevalence.covariance, relative.shape))
    return (
        prevalence.share**2 * relative_covariance(study, done)
        + prevalence.variance * np.outer(relative, relative)
        + prevalence.share * (mixed + mixed.T)
    )


def scores(study: CasesAndControls, compared: Sequence[int], *, gehan: bool) -> Scores:
    """The test of Theorem 3.2, that some forces are equal: √n·Z of (3.16), and n·Ĉ of (3.17).

    `compared` is the paper's set R, as positions in `study.transitions`. The weight L(Y.) is 1, or
    Y. with `gehan`. In the first term of (3.17), the printed Y_k(v) is read as Y_k(u).
    """
    levels = study.sources[list(compared)]
    onsets = study.onsets[:, compared]
    all_onsets = onsets.sum(axis=1, keepdims=True)  # n·dN.
    total_share = study.shares[:, compared].sum(axis=1, keepdims=True)  # Y.
    fraction = divide(study.shares[:, compared], total_share)  # Y_h/Y.
    weight = total_share if gehan else 1.0
    expected = fraction * all_onsets

    covariance = with_zero_row_sums(-(expected * weight**2).T @ fraction)
    leverage = divide(weight * all_onsets, total_share)  # L·n·dN./Y.

    def weights_of(level: int) -> Floats:
        """Minus the derivative of each score by the share of one level.

        The term in L′ is left out: it multiplies observed less expected onsets, which have the
        mean 0 under the hypothesis.
        """
        is_level = levels == level  # δ_hk; two compared onsets may leave the same level
        return leverage * (is_level - fraction * is_level.sum())

    # A level that is never at risk beside another has no variance but rounding: keep it at 0.
    informative = covariance.diagonal() > 0
    covariance += study.population.covariance(weights_of) * np.outer(informative, informative)
    return Scores(
        score=(weight * (onsets - expected)).sum(axis=0),
        covariance=covariance,
        observed=onsets.sum(axis=0),
        expected=expected.sum(axis=0),
    )
