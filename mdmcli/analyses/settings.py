"""Options that several analyses read alike: which causes act, where people start, and the window of a table."""

from __future__ import annotations

import numpy as np

from mdmcli.analyses.job import Job, Names, as_names
from mdmcli.inputs.counts.initial import Initial
from mdmcli.model.arrays import Bools, Floats
from mdmcli.model.choices import forbid
from mdmcli.model.counts import Counts
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped
from mdmcli.model.times import just_after, just_before
from mdmcli.model.words import listed, number, quoted


def kept_transitions(job: Job, keep: Names, remove: Names) -> Bools:
    """From `--keep` or `--remove`, with what the reader must be told of them."""
    space, keep, remove = job.space, as_names(keep), as_names(remove)
    if keep and remove:
        raise UsageError("--keep does not go with --remove. Give one of them.")
    kept = np.isin(
        np.arange(space.n_transitions), space.select(keep or remove, "--keep" if keep else "--remove")
    ) == bool(keep)
    if not kept.any():
        raise UsageError("--remove leaves no transition. Keep at least one.")
    if not kept.all():
        job.notes.remark(
            f"Removed: {listed(map(space.label, np.flatnonzero(~kept).tolist()))}. The result describes a real "
            "elimination only if the risks act independently, which these data cannot show."
        )
    return kept


def starting_shares(job: Job, from_state: str | None, initial: Initial | None) -> Grouped[Floats]:
    """From `--initial`, `--from-state` or the spec."""
    if initial is not None:
        forbid("--initial", from_state=from_state)
        counts = job.context.initial(initial)
        return Grouped(counts.name, counts.columns, {key: part / part.sum() for key, part in counts.parts.items()})
    state = job.space.initial if from_state is None else job.space.state(from_state, "--from-state")
    if not job.space.transient[state]:
        raise UsageError(
            f"Everyone would start in {quoted(job.space.states[state])}, which cannot be left. Give --from-state."
        )
    job.facts.append(f"Everyone starts in {job.space.states[state]}.")
    return Grouped("", (), {(): np.eye(job.space.n_states)[state]})


def covered(counts: Counts, start: float | None, end: float | None) -> tuple[float, float]:
    """The window, which the rates must cover."""
    first, last = float(counts.edges[0]), float(counts.edges[-1])
    for option, time in (("--start", start), ("--end", end)):
        if time is not None and (
            time < just_before(first) or time > just_after(last) or time == (last if option == "--start" else first)
        ):
            raise DataError(
                f"{option} {number(time)} is outside the rates, which run from {number(first)} "
                + ("on" if np.isinf(last) else f"to {number(last)}")
                + f". Choose another {option}, or add rates."
            )
    return first if start is None else max(float(start), first), last if end is None else min(float(end), last)
