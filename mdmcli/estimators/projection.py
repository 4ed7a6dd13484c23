"""The cohort-component projection, in its multi-state form (Rogers 1975).

Age groups have the width n of a step, and the last is open. With row vectors over the living
states, and L_x the matrix of person-time in the life table, a step multiplies

    the births by                       L_0/n,
    an age group by                     L_x⁻¹ L_{x+n},
    the last two groups together by     (L + T)⁻¹ T,

where T is the person-time in the open group, and L that in the one before. Let P_x and λ_x be the
transition matrix and the person-time of those who enter group x. Then L_x = l_x λ_x and
l_{x+n} = l_x P_x, so l cancels. It is left out, since it is all but singular at old ages.

The births are n Σ f·(the women at the start + those at the end)/2. Half of a step's migrants come
before it, and half after.

It assumes a Markov process, and that people are spread within an age group as in the life table.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdmcli.estimators.numerics.exponential import Flow
from mdmcli.model.arrays import Bools, Floats, Ints, divide, running


def joined(pieces: Flow, first_pieces: Ints) -> Flow:
    """(tables, ages, states, states): P and λ of the age groups that start with these pieces."""
    probability = pieces.probability[:, first_pieces]
    person_time = pieces.person_time[:, first_pieces]
    for age, first, stop in zip(
        range(len(first_pieces)), first_pieces, [*first_pieces[1:], pieces.probability.shape[1]]
    ):
        for piece in range(first + 1, stop):
            person_time[:, age] += probability[:, age] @ pieces.person_time[:, piece]
            probability[:, age] = probability[:, age] @ pieces.probability[:, piece]
    return Flow(probability, person_time)


def survivorship(groups: Flow, width: float) -> Floats:
    """(tables, ages, states, states): the matrix that leads into each age group.

    The inverse can leave a small negative share between states that several moves part. That
    becomes 0, and the rest of its row is scaled so that as many survive.
    """
    before = groups.person_time[:, :-1].copy()
    after = groups.probability[:, :-1] @ groups.person_time[:, 1:]
    before[:, -1] += after[:, -1]
    of_births = groups.person_time[:, :1] / width
    shares = np.concatenate([of_births, np.linalg.solve(before, after)], axis=1)
    surviving = shares.sum(axis=-1, keepdims=True).clip(0, 1)
    shares = np.maximum(shares, 0)
    return shares * divide(surviving, shares.sum(axis=-1, keepdims=True))


class Births(NamedTuple):
    """Who has children, and what those are."""

    are_women: Bools
    """(sexes,)"""
    share_of_sex: Floats
    """(sexes,): of all births."""
    state_of_child: Floats
    """(states, states): 1 where a mother's row meets the state of her children."""


class Components(NamedTuple):
    """What acts in one step."""

    survivorship: Floats
    """(variants, sexes, ages, states, states)"""
    children: Floats
    """(variants, ages, states): n·f, which must be 0 in the first age group."""
    migrants: Floats
    """(variants, sexes, ages, states): the net number in the whole step."""


class Step(NamedTuple):
    """What a step gives. The arrays of cells are (variants, sexes, ages, states)."""

    people: Floats
    births: Floats
    """(variants, states)"""
    deaths: Floats
    """(variants,)"""
    fewest: Floats
    """The people in each cell after either half of the migrants, whichever leaves fewer."""


def step(people: Floats, components: Components, births: Births) -> Step:
    """Moves (variants, sexes, ages, states) people on by the width of an age group."""
    shares, children, migrants = components
    start = people + migrants / 2
    entrants = np.zeros_like(start)
    entrants[:, :, 1:] = start[:, :, :-1]
    entrants[:, :, -1] += start[:, :, -1]
    end = _times(entrants, shares)

    women = (start + end)[:, births.are_women].sum(axis=1) / 2
    born = (children * women).sum(axis=1) @ births.state_of_child
    entrants[:, :, 0] = births.share_of_sex[:, None] * born[:, None]
    end[:, :, 0] = _times(entrants[:, :, 0], shares[:, :, 0])

    deaths = (entrants * (1 - shares.sum(axis=-1))).sum(axis=(1, 2, 3))
    end += migrants / 2
    return Step(end, entrants[:, :, 0].sum(axis=1), deaths, np.minimum(start, end))


def _times(rows: Floats, matrices: Floats) -> Floats:
    return (rows[..., None, :] @ matrices)[..., 0, :]


def median_age(people: Floats, edges: Floats) -> Floats:
    """From (..., ages) people, who are spread evenly in each group. It is NaN in the open one."""
    younger = running(people, axis=people.ndim - 1)
    half = younger[..., -1:] / 2
    share_below = divide(half - younger[..., :-1], people, 0.0).clip(0, 1)
    is_passed = younger[..., 1:] < half
    median = edges[0] + np.maximum(share_below, is_passed)[..., :-1] @ np.diff(edges[:-1])
    return np.where((half[..., 0] > 0) & ~is_passed[..., -2], median, np.nan)
