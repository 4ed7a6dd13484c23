"""Refuses, before the work starts, what would run for hours or exhaust the memory.

Each limit is far above real use, and is there for a slip such as `--by id`. They are listed in
docs/limits.md.
"""

from __future__ import annotations

import numpy as np

from mdmcli.estimators.curves.chain import Chain
from mdmcli.model.arrays import changes
from mdmcli.model.data.groups import Groups
from mdmcli.model.messages.errors import DataError
from mdmcli.model.messages.words import listed
from mdmcli.model.times import GroupTimes

MOST_GROUPS = 50_000
"""Of histories. Where they cannot go side by side, each costs a few milliseconds."""
MOST_CURVES = 30_000
"""Of rates that are smoothed or closed by a law. Each takes up to 100 kB."""
_FEWEST_FOR_A_MODEL = 50
MOST_COMPARED = 2_000
"""Groups in one test, whose covariance has a row and a column for each."""
MOST_GRAY_CELLS = 150_000_000
"""Groups × event times. Gray's test holds 48 bytes for each, at the times of one cause."""
_FEW_COMPARED = 50
"""So many groups are no slip, and are compared however many rows there are."""
MOST_ROWS = 50_000_000
"""Of a result, which may be held in memory at some 150 bytes a row."""
MOST_COVARIANCE_ROWS = 20_000
MOST_INFLUENCES = 4_000_000_000
"""Rows × curves × times, for robust errors, which find each row's influence on each value."""
_MOST_PRODUCTS_OF_TEST = 3e12
_MOST_PRODUCTS_OF_STATES = 1e12
"""States³ × event times."""

_FEWER_GROUPS = (
    "Name a column with fewer values, make classes of a number with --cut, or keep some groups "
    "with --where."
)


def refuse_many_groups(groups: Groups) -> None:
    """For an analysis of each group's histories."""
    if len(groups.keys) > MOST_GROUPS:
        raise DataError(
            f"--by {listed(groups.columns)} makes {len(groups.keys):,} groups, and the limit is "
            f"{MOST_GROUPS:,}.\n{_FEWER_GROUPS}"
        )


def refuse_many_curves(n_groups: int, n_transitions: int) -> None:
    """For rates that are fitted by age, each of which holds its covariance."""
    if n_groups * n_transitions > MOST_CURVES:
        raise DataError(
            f"--by makes {n_groups * n_transitions:,} curves of rates to fit, and the limit is "
            f"{MOST_CURVES:,}.\n{_FEWER_GROUPS}"
        )


def refuse_many_small_models(groups: Groups, n_people: float, *, most: int) -> None:
    """For a model of each group. More than `most` groups need enough people to be worth a fit."""
    n_groups = len(groups.keys)
    if n_groups > most and n_people < _FEWEST_FOR_A_MODEL * n_groups:
        raise DataError(
            f"--by {listed(groups.columns)} makes {n_groups:,} groups of the {n_people:,.0f} "
            f"people. For a model of each, more than {most:,} groups must have "
            f"{_FEWEST_FOR_A_MODEL} people on average.\n{_FEWER_GROUPS}"
        )


def refuse_large_test(groups: Groups, n_times: int, *, n_products: float) -> None:
    """For a test between groups, which takes as long as so many multiplications in matrices."""
    n_groups = len(groups.keys)
    makes = f"--by {listed(groups.columns)} makes {n_groups:,} groups"
    remedy = f"{_FEWER_GROUPS} To compare within many sets, give their column to --strata."
    if n_groups > MOST_COMPARED:
        raise DataError(f"{makes}, and a test can compare at most {MOST_COMPARED:,}.\n{remedy}")
    if n_products > _MOST_PRODUCTS_OF_TEST:
        raise DataError(f"{makes}, too many to compare at {n_times:,} times.\n{remedy}")


def refuse_large_gray(groups: Groups, n_times: int) -> None:
    """For Gray's test, which holds a few numbers for each group at each event time."""
    n_groups = len(groups.keys)
    if n_groups > _FEW_COMPARED and n_groups * n_times > MOST_GRAY_CELLS:
        raise DataError(
            f"--by {listed(groups.columns)} makes {n_groups:,} groups, and people move at "
            f"{n_times:,} times. Gray's test would need too much memory: the product of the two "
            f"may be at most {MOST_GRAY_CELLS:,}.\nRound the times, as to days, or compare fewer "
            f"groups. {_FEWER_GROUPS}"
        )


def refuse_long_table(n_groups: int, n_times: int, n_curves: int, option: str = "--at") -> None:
    """For a result with a row for each group, each time or interval of `option`, and each curve."""
    rows = n_groups * n_times * n_curves
    if rows <= MOST_ROWS:
        return
    groups = f" in each of {n_groups:,} groups of --by" if n_groups > 1 else ""
    raise DataError(
        f"The result would have {rows:,} rows: {n_curves:,} for each of {n_times:,} times{groups}. "
        f"The limit is {MOST_ROWS:,}.\nChoose fewer times with {option}."
    )


def refuse_large_covariance(rows: int) -> None:
    """For `covariance=True`, whose matrix has a row and a column for each row of the result."""
    if rows > MOST_COVARIANCE_ROWS:
        raise DataError(
            f"The covariance would be of {rows:,} estimates, and the limit is "
            f"{MOST_COVARIANCE_ROWS:,}.\nChoose fewer times with `at`, or fewer groups."
        )


def refuse_many_states(chain: Chain, until: GroupTimes, *, time_in_state: bool = False) -> None:
    """For curves by state, which cost the cube of the number of states at each time of a move."""
    if chain.only_source is not None and not time_in_state:
        return  # competing risks have a closed form
    size = chain.space.n_states * (2 if time_in_state else 1)
    most_steps = int(_MOST_PRODUCTS_OF_STATES / size**3)
    if len(chain.moves.row) <= most_steps:
        return
    rows = chain.moves_until(until).row
    n_steps = np.bincount(chain.tally.group_of_row[rows[changes(rows)]]).max(initial=0)
    if n_steps > most_steps:
        raise DataError(
            f"The spec has {chain.space.n_states} `states`, and people move at {n_steps:,} times. "
            f"With so many states, the limit is {most_steps:,} times.\nMerge some states with "
            "`codes`, round the times, or ask for --quantity hazard or rate."
        )


def most_robust_times(n_rows: int, n_curves: int) -> int:
    """At how many times the robust errors of so many curves may be found, without `--at`."""
    return MOST_INFLUENCES // max(n_rows * n_curves, 1)
