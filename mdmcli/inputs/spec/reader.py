"""Reads a spec: a state space, and how a file's columns and values map to it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mdmcli.inputs.files.source import Source
from mdmcli.inputs.files.text.encoding import Text
from mdmcli.inputs.spec import file_keys, safe_yaml
from mdmcli.inputs.spec.derive import read_derive
from mdmcli.inputs.spec.nodes import Node, from_python
from mdmcli.inputs.spec.scale_keys import read_scales
from mdmcli.inputs.spec.state_keys import (
    States,
    read_repeats,
    read_sets,
    read_sums,
    read_transitions,
)
from mdmcli.inputs.spec.unsettled import refuse_unsettled
from mdmcli.model.messages.errors import DataError
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec

MOST_BYTES = 2_000_000

KEYS = (
    "name",
    "time_unit",
    "times",
    "states",
    "transitions",
    "repeats",
    "initial",
    "derive",
    "codes",
    "otherwise",
    "censored",
    "columns",
    "sets",
    "sums",
    "wide",
    "date_format",
    "scales",
    "reference",
    "levels",
    "labels",
    "per",
    "ax",
    "accept",
)
ROLES = (
    "id",
    "entry",
    "exit",
    "from",
    "to",
    "count",
    "duration",
    "origin",
    "weight",
    "cluster",
    "stratum",
    "status",
    "measured",
    "last_seen",
    "time",
    "start",
    "end",
    "exposure",
    "rate",
    "q",
    "l",
    "ax",
    "probability",
    "state",
    "prevalence",
)
"""What a column can be for: the keys of `columns`."""

_EXAMPLES_OF_REQUIRED_KEYS = {"states": "[alive, dead]", "transitions": "{alive: [dead]}"}


def open_spec(path: str | os.PathLike[str]) -> Source:
    """The file of a spec. Of a pipe, which may be endless, no more is kept than a spec may have."""
    return Source(path, enough_bytes=MOST_BYTES + 1)


def read_spec(source: Source | Mapping[str, Any]) -> Spec:
    """The spec in a YAML file, or in a mapping with the same keys."""
    if isinstance(source, Mapping):
        root = from_python(source, "the spec")
        refuse_unsettled(root, lines=())
    else:
        root = _load(source)
    given = root.as_mapping("a spec", KEYS)
    # For most keys, to be left out is the same as to be left blank.
    nodes = dict.fromkeys(KEYS, Node("", root.file, root.line)) | given
    for key, example in _EXAMPLES_OF_REQUIRED_KEYS.items():
        is_optional = key == "transitions" and nodes["repeats"].value
        if not nodes[key].value and not is_optional:
            raise DataError(
                f"{root.file}: the spec has no `{key}`. Add them, as in `{key}: {example}`; "
                "`mdmcli init FILE` writes a draft."
            )

    states = States(given["states"])
    repeats = read_repeats(nodes["repeats"], states)
    moves = read_transitions(nodes["transitions"], states)
    transitions = sorted([*moves, *repeats], key=lambda transition: transition[0])
    initial = states.find(given["initial"], "`initial`") if "initial" in given else 0
    sums = read_sums(nodes["sums"], states)
    space = StateSpace(states.names, transitions, initial, sums, states.events)

    name = nodes["name"].as_text("`name`")
    time_unit = nodes["time_unit"].as_text("`time_unit`")
    date_format = file_keys.read_date_format(nodes["date_format"])
    codes = file_keys.read_codes(nodes["codes"], states)
    columns = file_keys.read_columns(nodes["columns"], ROLES)
    censored = None
    if "censored" in given:
        censored = file_keys.read_censored(given["censored"], codes, states, space)
    return Spec(
        path=root.file,
        space=space,
        name=name,
        time_unit=time_unit,
        times=file_keys.read_rounding(nodes["times"]),
        date_format=date_format,
        derive=read_derive(nodes["derive"]),
        codes=codes,
        otherwise=file_keys.read_otherwise(nodes["otherwise"], states, space),
        censored=censored,
        columns={role: name for role, name in columns.items() if name},
        ignored_roles=frozenset(role for role, name in columns.items() if not name),
        sets=read_sets(nodes["sets"], states, space),
        wide=file_keys.read_wide(nodes["wide"], states),
        levels=file_keys.read_levels(nodes["levels"]),
        labels=file_keys.read_column_labels(nodes["labels"]),
        per=file_keys.read_per(given["per"]) if "per" in given else 1.0,
        scales=read_scales(nodes["scales"]),
        reference=file_keys.read_reference(nodes["reference"]),
        ax=file_keys.read_ax(nodes["ax"]),
        accept=file_keys.read_accept(nodes["accept"]),
    )


def default_spec() -> Spec:
    """For a life table without a spec. Its `path` fits into advice such as "name it in ..."."""
    spec = read_spec(
        {"states": ["alive", "dead"], "transitions": {"alive": ["dead"]}, "time_unit": "years"}
    )
    return replace(spec, path="a spec (given with -s)")


def _load(source: Source) -> Node:
    if source.size > MOST_BYTES or len(source.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise DataError(
            f"{source.name}: a spec may have at most {MOST_BYTES:,} bytes. Is this the data file?"
        )
    blocks = Text(source, encoding=None, remedy="Save the spec as UTF-8.").blocks(MOST_BYTES)
    text = b"".join(blocks).decode()
    root = safe_yaml.load(text, source.name)
    refuse_unsettled(root, text.splitlines())
    return root
