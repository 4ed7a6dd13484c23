"""The inverse of reading: stays as a table that the same spec reads back."""

from __future__ import annotations

import numpy as np
import polars as pl

from mdmcli.inputs.values.cells import MISSING
from mdmcli.inputs.values.states import Vocabulary
from mdmcli.model.arrays import Floats, Ints
from mdmcli.model.space import NO_MOVE
from mdmcli.model.spec import Spec


def episode_table(
    spec: Spec, *, person: Ints, entry: Floats, exit: Floats, source: Ints, target: Ints
) -> pl.DataFrame:
    """A row for each stay, with the spec's own column names and words."""
    word_for = _words_by_meaning(spec)
    state_words = [word_for.get(state, name) for state, name in enumerate(spec.space.states)]
    words = pl.Series([*state_words, word_for.get(NO_MOVE)])
    moved = target != NO_MOVE
    # Where the spec has no word for censoring, a stay ends in its own state.
    no_move = len(state_words) if NO_MOVE in word_for else source
    columns: dict[str, Ints | Floats | pl.Series] = {
        "id": person,
        "entry": entry,
        "exit": exit,
        "from": words.gather(source),
        "to": words.gather(np.where(moved, target, no_move)),
    }
    ones = np.ones(len(moved), np.int8)
    if_named: dict[str, Ints | Floats] = {
        "duration": exit - entry,
        "status": moved.astype(np.int8),
        "cluster": person,
        "origin": np.zeros_like(ones),
        "count": ones,
        "weight": ones,
        "stratum": ones,
    }
    columns |= {role: values for role, values in if_named.items() if role in spec.columns}
    return pl.DataFrame({spec.columns.get(role, role): values for role, values in columns.items()})


def _words_by_meaning(spec: Spec) -> dict[int, str]:
    """The first word that is read as each state, and as NO_MOVE."""
    words = [*spec.space.states, *spec.codes, "censored", *(spec.censored or ()), "cens", "0"]
    meanings = Vocabulary(spec, may_censor=True).meanings(words).tolist()
    word_for: dict[int, str] = {}
    for word, meaning in zip(words, meanings):
        is_blank_censoring = meaning == NO_MOVE and word.upper() in MISSING
        if not is_blank_censoring:
            word_for.setdefault(meaning, word)
    return word_for
