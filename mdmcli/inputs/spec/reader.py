"""The spec: a state space, and how a file's columns and values map to it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mdmcli.inputs.files.encoding import Text
from mdmcli.inputs.files.source import Source
from mdmcli.inputs.spec import safe_yaml
from mdmcli.inputs.spec.safe_yaml import Node
from mdmcli.inputs.values.cells import plain
from mdmcli.model.errors import DataError
from mdmcli.model.notes import Notes
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.words import fold, listed, quoted, suggestion

MOST_BYTES = 2_000_000
MOST_STATES = 500

KEYS = (
    *("name", "time_unit", "states", "transitions", "initial", "codes", "censored", "columns", "sets", "wide"),
    *("date_format", "levels", "per"),
)
ROLES = (
    *("id", "entry", "exit", "from", "to", "count", "duration", "origin", "weight", "cluster", "status"),
    *("time", "start", "end", "exposure", "rate", "state", "prevalence"),
)
SETS = ("healthy", "diseased", "dead")


def read_spec(source: Source | Mapping[str, Any]) -> Spec:
    if isinstance(source, Mapping):
        return _Parser("the spec").spec(safe_yaml.from_python(source))
    if len(source.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise DataError(f"{source.name}: a spec may have at most {MOST_BYTES:,} bytes. Is this the data file?")
    text = b"".join(Text(source, None, Notes()).blocks(MOST_BYTES)).decode()
    return _Parser(source.name).spec(safe_yaml.load(text, source.name))


class _Parser:
    def __init__(self, name: str) -> None:
        self.name = name
        self.states: list[str] = []
        self.position: dict[str, int] = {}

    def refuse(self, node: Node, problem: str) -> DataError:
        return DataError(f"{self.name}{f', line {node.line}' if node.line else ''}: {problem}")

    def text(self, node: Node, what: str) -> str:
        if not isinstance(node.value, str):
            raise self.refuse(node, f"{what} must be one value, not a list or a mapping.")
        return node.value

    def items(self, node: Node, what: str) -> list[Node]:
        """A list. One value may stand without brackets."""
        if isinstance(node.value, dict):
            raise self.refuse(node, f"{what} must be a list, such as [a, b].")
        return node.value if isinstance(node.value, list) else [node] if node.value else []

    def mapping(self, node: Node | None, what: str, keys: Sequence[str] | None = None) -> dict[str, Node]:
        if node is None or node.value == "":
            return {}
        if not isinstance(node.value, dict):
            raise self.refuse(node, f"{what} must be a mapping: lines of `key: value`, with a space after the colon.")
        for key, value in node.value.items():
            if keys is not None and key not in keys:
                raise self.refuse(
                    value,
                    f"{quoted(key)} is not a key of {what}. {suggestion(key, keys)}The keys are: {listed(keys, 20)}.",
                )
        return node.value

    def state(self, node: Node, what: str) -> int:
        name = self.text(node, f"a state in {what}")
        if fold(name) not in self.position:
            raise self.refuse(
                node, f"{quoted(name)} in {what} is not a state. {suggestion(name, self.states)}List it under `states`."
            )
        return self.position[fold(name)]

    def by_state(self, node: Node | None, what: str) -> dict[int, Node]:
        found: dict[int, Node] = {}
        for key, value in self.mapping(node, what).items():
            if found.setdefault(self.state(Node(key, value.line), what), value) is not value:
                raise self.refuse(value, f"{quoted(key)} is repeated in {what}. Keep one, or join them.")
        return dict(sorted(found.items()))

    def spec(self, root: Node) -> Spec:
        top = self.mapping(root, "a spec", KEYS)
        for key, example in (("states", "[alive, dead]"), ("transitions", "{alive: [dead]}")):
            if key not in top or not top[key].value:
                raise DataError(
                    f"{self.name}: the spec has no `{key}`. Add them, as in `{key}: {example}`; "
                    "`mdmcli init FILE` writes a draft."
                )
        space = self.space(top)
        texts = {
            key: self.text(top[key], f"`{key}`") if key in top else "" for key in ("name", "time_unit", "date_format")
        }
        if texts["date_format"] and texts["date_format"] != "cmc" and "%" not in texts["date_format"]:
            raise self.refuse(
                top["date_format"],
                f'{quoted(texts["date_format"])} is not a `date_format`. Write "%d/%m/%Y", "%m/%d/%Y" or the like, '
                "or cmc.",
            )
        codes = self.codes(top.get("codes"))
        columns = self.mapping(top.get("columns"), "`columns`", ROLES)
        named = {role: self.text(node, f"the column for `{role}`") for role, node in columns.items()}
        ignores_id = named.get("id") == ""
        if ignores_id:
            del named["id"]
        return Spec(
            path=self.name,
            space=space,
            codes=codes,
            censored=self.censored(top["censored"], codes, space) if "censored" in top else None,
            columns=named,
            sets=self.sets(top.get("sets"), space),
            wide=self.wide(top.get("wide")),
            levels=self.levels(top.get("levels")),
            per=self.per(top["per"]) if "per" in top else 1.0,
            ignores_id=ignores_id,
            **texts,
        )

    def space(self, top: dict[str, Node]) -> StateSpace:
        nodes = self.items(top["states"], "`states`")
        if len(nodes) > MOST_STATES:
            raise self.refuse(top["states"], f"{len(nodes):,} states are over the limit of {MOST_STATES}. Merge some.")
        for node in nodes:
            name = self.text(node, "a state")
            if not name or fold(name) in self.position:
                problem = "is repeated in `states` (letter case does not count)" if name else "is no name for a state"
                raise self.refuse(node, f"{quoted(name)} {problem}. Give each state its own name.")
            self.position[fold(name)] = len(self.states)
            self.states.append(name)
        pairs: dict[tuple[int, int], None] = {}
        for source, targets in self.by_state(top["transitions"], "`transitions`").items():
            for node in self.items(targets, f"the transitions from {quoted(self.states[source])}"):
                pair = source, self.state(node, "`transitions`")
                if pair[0] == pair[1] or pair in pairs:
                    problem = "is listed twice" if pair in pairs else "leads to itself"
                    raise self.refuse(node, f"the transition {self.states[source]}:{node.value} {problem}. Remove it.")
                pairs[pair] = None
        if not pairs:
            raise self.refuse(top["transitions"], "`transitions` lists none. Add one, as in `alive: [dead]`.")
        return StateSpace(self.states, pairs, self.state(top["initial"], "`initial`") if "initial" in top else 0)

    def codes(self, node: Node | None) -> dict[str, int]:
        codes: dict[str, int] = {}
        for code, value in self.mapping(node, "`codes`").items():
            state = self.state(value, "`codes`")
            if codes.setdefault(fold(code), state) != state:
                raise self.refuse(value, f"the code {quoted(code)} is repeated (letter case does not count). Keep one.")
        return codes

    def censored(self, node: Node, codes: dict[str, int], space: StateSpace) -> tuple[str, ...]:
        values = []
        for item in self.items(node, "`censored`"):
            value = fold(self.text(item, "a value of `censored`"))
            state = codes.get(value, self.position.get(value))
            if state is not None and state in space.targets:
                raise self.refuse(
                    item,
                    f"{quoted(item.value)} is under `censored`, "
                    f"but also means a move to {quoted(space.states[state])}. "
                    "Keep one meaning.",
                )
            values.append(value)
        return tuple(values)

    def sets(self, node: Node | None, space: StateSpace) -> dict[str, tuple[int, ...]]:
        sets: dict[str, tuple[int, ...]] = {}
        for name, value in self.mapping(node, "`sets`", SETS).items():
            members = tuple(self.state(item, f"`sets.{name}`") for item in self.items(value, f"`sets.{name}`"))
            for other, others in sets.items():
                for state in set(members) & set(others):
                    raise self.refuse(
                        value, f"{quoted(self.states[state])} is in both `{other}` and `{name}`. Keep one."
                    )
            for kind in range(space.n_transitions if name == "dead" else 0):
                if space.sources[kind] in members and space.targets[kind] not in members:
                    raise self.refuse(value, f"{space.label(kind)} leads out of `sets.dead`. Remove one or the other.")
            sets[name] = members
        return sets

    def levels(self, node: Node | None) -> dict[str, dict[str, str]]:
        levels: dict[str, dict[str, str]] = {}
        for column, given in self.mapping(node, "`levels`").items():
            if fold(column) in map(fold, levels):
                raise self.refuse(given, f"{quoted(column)} is repeated in `levels`. Keep one.")
            levels[column] = self.labels(given, f"`levels.{column}`")
        return levels

    def labels(self, node: Node, what: str) -> dict[str, str]:
        """A list of values, or a mapping from each value to its label."""
        if isinstance(node.value, str) or not node.value:
            raise self.refuse(
                node,
                f"{what} must list the values, as in [low, high] or {{1: low, 2: high}}.",
            )
        if isinstance(node.value, dict):
            pairs = [(value, self.text(item, f"a label in {what}")) for value, item in node.value.items()]
        else:
            pairs = [(self.text(item, f"a value in {what}"), "") for item in node.value]
        labels: dict[str, str] = {}
        for value, label in pairs:
            if plain(value) in labels:
                raise self.refuse(node, f"{quoted(value)} is repeated in {what}. Keep one.")
            labels[plain(value)] = label
        return labels

    def per(self, node: Node) -> float:
        text = self.text(node, "`per`")
        digits = re.sub(r"[, _'](?=\d{3}\b|\d{3}_)", "", text)
        # 1.000 and 100.000 are thousands in much of the world, so they are not guessed at.
        readable = re.fullmatch(r"\d+(\.\d\d?)?([eE]\+?\d+)?", digits)
        if not readable or not 1 <= float(digits) < math.inf:
            raise self.refuse(
                node,
                f"`per` must be a plain number of at least 1, not {quoted(text)}. "
                "For rates per 100,000, write `per: 100000`.",
            )
        return float(digits)

    def wide(self, node: Node | None) -> dict[int, dict[str, str]]:
        wide = {}
        for state, value in self.by_state(node, "`wide`").items():
            what = f"`wide.{self.states[state]}`"
            columns = self.mapping(value, what, ("time", "status"))
            if "time" not in columns:
                raise self.refuse(value, f"{what} names no `time` column. Write {{time: COLUMN}}.")
            wide[state] = {role: self.text(column, f"the `{role}` of {what}") for role, column in columns.items()}
        return wide
