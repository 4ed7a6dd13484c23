"""The second core, for work on long arrays: numpy lets other threads run while it computes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextvars import copy_context
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")
Item = TypeVar("Item")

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
        coming = thread.submit(copy_context().run, second)  # which has numpy's `errstate`
        return first(), coming.result()


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Makes the next item in a thread, while the caller works on this one. None is no item."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item
