"""Histories with events that repeat, and their estimates from one plain loop over the times."""

import numpy as np
import polars as pl

from tests.helpers import ILLNESS, SURVIVAL

FALLS = SURVIVAL | {"repeats": {"alive": ["fall"]}}
TWO_STATES = ILLNESS | {"repeats": {"well": ["fall"], "ill": ["fall", "fit"]}}


def with_repeats(seed, spec=FALLS, size=40, *, late=0.3, gaps=0.1, same_day=0.25, ties=True):
    """Random episodes. Some people are prone to events, and each has an arm, an age and a weight.

    same_day: the chance that what follows an event does so at once.
    """
    random = np.random.default_rng(seed)
    moves = spec.get("transitions", {})
    rows = []
    for person in range(size):
        state = str(random.choice(list(spec["repeats"])))
        entry = float(random.integers(1, 4)) if random.random() < late else 0.0
        proneness = random.uniform(0.2, 0.9)
        traits = {
            "arm": "xy"[person % 2],
            "age": int(random.integers(50, 90)),
            "w": round(random.uniform(0.5, 3), 2),
            "family": int(random.integers(size // 3)),
        }
        at_once = False
        while state in spec["repeats"]:
            length = float(random.integers(1, 4)) if ties else random.exponential(2)
            exit = entry if at_once else entry + length
            is_repeat = random.random() < proneness
            others = [*moves.get(state, ()), "censored"]
            target = str(random.choice(spec["repeats"][state] if is_repeat else others))
            stay = {"id": person, "entry": entry, "exit": exit, "from": state, "to": target}
            rows.append(stay | traits)
            at_once = is_repeat and random.random() < same_day
            entry = exit + 1 if not at_once and random.random() < gaps else exit
            state = state if is_repeat else target
    return pl.DataFrame(rows)


def without_repeats(data, spec):
    """The same file and spec, had nobody recorded the events."""
    unrecorded = {event: "censored" for own in spec["repeats"].values() for event in own}
    plain = {key: value for key, value in spec.items() if key != "repeats"}
    return data.with_columns(pl.col("to").replace(unrecorded)), plain


def literal(data, spec, times, weight, *, allow_for_moves=True):
    """{(state, event): the mean counts at the times}; or the hazards, if no moves are allowed for.

    All that happens at a time shares one risk set: those with entry < time <= exit.
    """
    entry, exit, source, target = (
        data[name].to_numpy() for name in ("entry", "exit", "from", "to")
    )
    starters = entry == 0
    shares = {
        state: weight[starters & (source == state)].sum() / weight[starters].sum()
        for state in spec["states"]
    }
    found = {
        (state, event): np.zeros(len(times))
        for state, events in spec["repeats"].items()
        for event in events
    }
    for time in np.unique(exit):

        def hazard(state, end, time=time):
            at_risk = weight[(source == state) & (entry < time) & (time <= exit)].sum()
            count = weight[(source == state) & (target == end) & (exit == time)].sum()
            return count / at_risk if count else 0.0

        before = dict(shares)
        for (state, event), curve in found.items():
            share = before[state] if allow_for_moves else 1
            curve[np.asarray(times) >= time] += share * hazard(state, event)
        for state, ends in spec.get("transitions", {}).items():
            for end in ends:
                shares[state] -= before[state] * hazard(state, end)
                shares[end] += before[state] * hazard(state, end)
    return found


def influences(estimates_of, data, weight, unit="id"):
    """(units, estimates): the derivatives by the logarithm of each unit's weight."""
    step = 1e-6
    units = data[unit].to_numpy()
    return np.array(
        [
            estimates_of(weight * (1 + step * (units == one)))
            - estimates_of(weight * (1 - step * (units == one)))
            for one in np.unique(units)
        ]
    ) / (2 * step)
