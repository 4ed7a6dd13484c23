"""The second core, for work on long arrays: numpy lets other threads run while it computes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")

_LONG_ENOUGH = 200_000
"""On fewer items, a thread would cost more than it saves."""


def at_once(
    first: Callable[[], First], second: Callable[[], Second], *, n_items: int
) -> tuple[First, Second]:
    """The results of two tasks on so many items. Neither may change what the other uses."""
    if n_items < _LONG_ENOUGH:
        return first(), second()
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(second)
        return first(), coming.result()
