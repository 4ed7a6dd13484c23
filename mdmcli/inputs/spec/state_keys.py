"""The keys of a spec that describe the model: `states`, `transitions`, `repeats` and `sets`."""

from __future__ import annotations

from mdmcli.inputs.spec.nodes import Node
from mdmcli.model.messages.words import fold, quoted, suggestion
from mdmcli.model.space import StateSpace

MOST_STATES = 500
SETS = ("healthy", "diseased", "dead")


class States:
    """The list under `states`, in which the other keys look up their states."""

    def __init__(self, node: Node) -> None:
        items = node.as_list("`states`")
        if len(items) > MOST_STATES:
            raise node.error(
                f"{len(items):,} states are over the limit of {MOST_STATES}. Merge some."
            )
        self.names: list[str] = []
        self.positions: dict[str, int] = {}
        """By the folded name."""
        self.events: list[str] = []
        """Those of `repeats`, once that is read. As targets they are numbered after the states."""
        for item in items:
            name = item.as_text("a state")
            if not name:
                raise item.error('"" is no name for a state. Give each state its own name.')
            if fold(name) in self.positions:
                raise item.error(
                    f"{quoted(name)} is repeated in `states` (letter case does not count). "
                    "Give each state its own name."
                )
            self.positions[fold(name)] = len(self.names)
            self.names.append(name)

    def find(self, node: Node, what: str) -> int:
        """The position of the state that a value under the key `what` names."""
        name = node.as_text(f"a state in {what}")
        if self.event(name) is not None:
            raise node.error(
                f"{quoted(name)} is an event of `repeats`, and {what} takes only states."
            )
        if fold(name) not in self.positions:
            raise node.error(
                f"{quoted(name)} in {what} is not a state. "
                f"{suggestion(name, [*self.names, *self.events])}List it under `states`."
            )
        return self.positions[fold(name)]

    def event(self, name: str) -> int | None:
        """The target that stands for an event of `repeats`, if this is the name of one."""
        folded = [fold(event) for event in self.events]
        return len(self.names) + folded.index(fold(name)) if fold(name) in folded else None

    def find_target(self, node: Node, what: str) -> int:
        """The same as `find`, where an event that repeats will do too."""
        event = self.event(node.as_text(f"a state in {what}"))
        return self.find(node, what) if event is None else event

    def entries(self, node: Node, what: str, *, with_events: bool = False) -> dict[int, Node]:
        """The entries of a mapping whose keys are states, in the order of the states."""
        entries: dict[int, Node] = {}
        find = self.find_target if with_events else self.find
        for name, entry in node.as_mapping(what).items():
            state = find(Node(name, entry.file, entry.line), what)
            if state in entries:
                raise entry.error(f"{quoted(name)} is repeated in {what}. Keep one, or join them.")
            entries[state] = entry
        return {state: entries[state] for state in sorted(entries)}


def read_transitions(node: Node, states: States) -> list[tuple[int, int]]:
    """The source and target of each transition, in the order of their sources."""
    transitions = []
    for source, entry in states.entries(node, "`transitions`").items():
        source_name = states.names[source]
        targets = set()
        for item in entry.as_list(f"the transitions from {quoted(source_name)}"):
            target = states.find(item, "`transitions`")
            label = f"{source_name}:{item.value}"
            if target in targets:
                raise item.error(f"the transition {label} is listed twice. Remove it.")
            if target == source:
                raise item.error(
                    f"the transition {label} leads to itself. Remove it. An event that leaves the "
                    f"person in their state goes under `repeats`, as in `{source_name}: [event]`."
                )
            targets.add(target)
            transitions.append((source, target))
    if not transitions and not states.events:
        raise node.error("`transitions` lists none. Add one, as in `alive: [dead]`.")
    return transitions


def read_repeats(node: Node, states: States) -> list[tuple[int, int]]:
    """The state and the event of each repeat. The events are added to `states`."""
    repeats = []
    for source, entry in states.entries(node, "`repeats`").items():
        for item in entry.as_list(f"the repeats in {quoted(states.names[source])}"):
            name = item.as_text("an event in `repeats`")
            if not name or fold(name) in states.positions:
                raise item.error(
                    f"{quoted(name)} in `repeats` cannot be told from a state. An event that "
                    "repeats is no state: take it out of `states`, or give it a name of its own."
                )
            if states.event(name) is None:
                states.events.append(name)
            if len(states.events) > MOST_STATES:
                raise item.error(f"`repeats` may name at most {MOST_STATES} events. Merge some.")
            repeat = (source, states.find_target(item, "`repeats`"))
            if repeat in repeats:
                raise item.error(f"{states.names[source]}:{name} is listed twice. Remove it.")
            repeats.append(repeat)
    if node.value and not repeats:
        raise node.error("`repeats` lists none. Add one, as in `alive: [infection]`.")
    return repeats


def read_sets(node: Node, states: States, space: StateSpace) -> dict[str, tuple[int, ...]]:
    """The states in each of SETS that is given. No state is in two, and the dead stay dead."""
    sets: dict[str, tuple[int, ...]] = {}
    for name, entry in node.as_mapping("`sets`", SETS).items():
        what = f"`sets.{name}`"
        members = tuple(states.find(item, what) for item in entry.as_list(what))
        for other_name, other_members in sets.items():
            in_both = set(members) & set(other_members)
            if in_both:
                state = quoted(states.names[next(iter(in_both))])
                raise entry.error(f"{state} is in both `{other_name}` and `{name}`. Keep one.")
        if name == "dead":
            _check_no_way_out(entry, members, space)
        sets[name] = members
    return sets


def read_sums(node: Node, states: States) -> dict[str, tuple[int, ...]]:
    """The states in each named sum. Its name goes in the same column as theirs, so must differ."""
    sums: dict[str, tuple[int, ...]] = {}
    taken = {*states.positions, *map(fold, states.events), "", "(total)"}
    for name, entry in node.as_mapping("`sums`").items():
        what = f"`sums.{name}`"
        if fold(name) in taken:
            raise entry.error(
                f"{quoted(name)} in `sums` cannot be told from a state or another sum. "
                "Give the sum a name of its own."
            )
        taken.add(fold(name))
        members = tuple(states.find(item, what) for item in entry.as_list(what))
        if not members or len(set(members)) < len(members):
            raise entry.error(f"{what} must list one or more states, each once.")
        sums[name] = members
    if len(sums) > MOST_STATES:
        raise node.error(f"{len(sums):,} sums are over the limit of {MOST_STATES}. Remove some.")
    return sums


def _check_no_way_out(entry: Node, dead: tuple[int, ...], space: StateSpace) -> None:
    for transition in range(space.n_transitions):
        if space.sources[transition] in dead and space.repeats[transition]:
            raise entry.error(
                f"{space.label(transition)} would happen to the dead. Take it out of `repeats`."
            )
        if space.sources[transition] in dead and space.targets[transition] not in dead:
            raise entry.error(
                f"{space.label(transition)} leads out of `sets.dead`. Remove one or the other."
            )
