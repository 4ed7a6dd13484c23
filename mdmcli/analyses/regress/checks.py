"""What `regress` makes of its options, and which of them do not go together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mdmcli.analyses.common.diagnostics.repeats import note_poisson_errors
from mdmcli.analyses.common.options.shared import Names, ValuesOfColumns
from mdmcli.analyses.common.reading.files import as_names
from mdmcli.inputs.files.table import name_words
from mdmcli.inputs.values.cells import as_number
from mdmcli.model.calls.choices import Choice, forbid
from mdmcli.model.data.survey import SAMPLING_ROLES
from mdmcli.model.messages.errors import UsageError
from mdmcli.model.messages.notes import Notes
from mdmcli.model.messages.words import listed, quoted
from mdmcli.model.space import StateSpace
from mdmcli.model.spec import Spec
from mdmcli.model.times import parse_times

if TYPE_CHECKING:
    from mdmcli.analyses.regress import Method, Options, Quantity

FEWEST_KNOTS = 3
_MOST_TIMES = 50
OF_COEFFICIENTS = ("coefficient", "effect", "test", "fit")


def transitions_to_fit(
    space: StateSpace, quantity: Choice, given: Names, states: list[str]
) -> list[int]:
    """Where each has rows of its own, `--states` keeps those that touch a state."""
    transitions = space.select(as_names(given), "--transition") or range(space.n_transitions)
    if not states or "transition" not in quantity.options:
        return list(transitions)
    pairs = space.pairs()
    kept = [one for one in transitions if {pairs["from"][one], pairs["to"][one]} & set(states)]
    if not kept:
        raise UsageError(
            f"--states: none of the transitions leaves or enters {listed(states)}. They are: "
            f"{listed(map(space.label, transitions))}."
        )
    return kept


def shared_sets(space: StateSpace, given: Names, transitions: list[int]) -> list[list[int]]:
    """Those of `--shared` that have one of the transitions."""
    sets = [space.select([text], "--shared") for text in as_names(given)]
    members = [one for own in sets for one in own]
    if any(len(own) < 2 for own in sets) or len(set(members)) < len(members):
        raise UsageError(
            "--shared needs two transitions or more, as in --shared well:dead,ill:dead. Each can "
            "be in only one set."
        )
    return [own for own in sets if set(own) & set(transitions)]


def numbers_by_name(option: str, given: ValuesOfColumns) -> dict[str, tuple[float, ...]]:
    """From a mapping, or from texts such as `age`, `age=35,50,62` and `age,dose=1,2,5`."""
    texts: dict[str, list[str]] = {}
    if isinstance(given, Mapping):
        texts = {
            name: [] if one is None else list(map(str, np.ravel([one])))
            for name, one in given.items()
        }
    for text in () if isinstance(given, Mapping) else as_names(given):
        numbers = None
        for part in text.split(","):
            if numbers and "=" not in part and not np.isnan(as_number(part.partition(":")[0])):
                numbers.append(part)
                continue
            name, equals, first = part.partition("=")
            numbers = texts[name.strip()] = [first] if equals else []
    found = {
        name: tuple(parse_times(own, option).tolist()) if own else () for name, own in texts.items()
    }
    for name, values in found.items():
        if option == "--varying" and not 0 < len(values) <= _MOST_TIMES:
            raise UsageError(
                f"--varying needs 1 to {_MOST_TIMES} times, as in --varying {name}=1,5."
            )
        if option == "--spline" and values and not FEWEST_KNOTS <= len(values) <= _MOST_TIMES:
            raise UsageError(
                f"--spline {name} needs {FEWEST_KNOTS} to {_MOST_TIMES} different knots, with the "
                f"outer two among them, and has {len(values)}. For the usual ones, give the name "
                "alone."
            )
    return found


def against_levels(
    given: ValuesOfColumns, numbers: Sequence[str], quantity: Choice
) -> tuple[dict[str, str], dict[str, str]]:
    """The reference levels of `--against`; and apart from them, its values of these `numbers`."""
    if not given:
        return {}, {}
    from mdmcli.analyses.common.results.contrasts import parse_against

    against = parse_against(given)
    values = {
        name: one for name, one in against.items() if name_words(name) in map(name_words, numbers)
    }
    if values and quantity.name != "effect":
        raise UsageError(
            f"--against: {quoted(next(iter(values)))} is a spline. For its ratios against a value, "
            "give --quantity effect."
        )
    return {name: one for name, one in against.items() if name not in values}, values


def needs_no_covariates(method: Method, quantity: Choice, shared: list[list[int]]) -> bool:
    """Whether there is something to show without any."""
    if quantity.name in ("effect", "test", "proportionality"):
        return bool(shared)
    return bool(shared) or method.is_smooth or quantity.name == "fit"


def is_robust(spec: Spec, transitions: list[int], variance: str | None, notes: Notes) -> bool:
    """Whether `--variance` or the design makes every model so."""
    sampled = [role for role in SAMPLING_ROLES if role in spec.columns]
    default = "robust" if sampled or spec.space.events else "model"
    variance = variance or default
    note_poisson_errors(spec.space, transitions, variance, notes)
    if sampled and variance == "model":
        notes.warn(
            f"--variance model makes no allowance for the `{sampled[0]}` column that {spec.path} "
            "names, so the errors, limits and p-values may be far too small. Leave it out; if the "
            "weights are frequencies, call them `count`.",
            "model-variance",
        )
    return variance == "robust"


def scale_of(method: Method, quantity: Quantity, *, textbook: bool) -> str:
    """Of the default limits. A mean that a law carries past the data errs by a factor."""
    if method.is_law and quantity.name == "time-in-state" and not textbook:
        return "log"
    return quantity.scale or "plain"


def refuse_clashes(options: Options, spec: Spec, ci: str | None) -> None:
    """Of options that the method and the quantity each take."""
    quantity = options.quantity.name
    if len(options.methods) > 1 and quantity != "fit":
        raise UsageError("--method takes several only with --quantity fit. Choose one.")
    if options.ties == "exact" and quantity not in OF_COEFFICIENTS:
        forbid(f"--quantity {quantity}, which needs a baseline", ties=options.ties)
    if quantity == "coefficient" and options.method.name != "poisson":
        forbid("the coefficients of a law, which are no rates", per=options.per)
    if options.contrast:
        forbid("--contrast, which has limits of its own", ci=ci)
    if options.standardise is not None:
        forbid("--standardise, which is for everyone", profile=options.profiles)
    if options.formula.subgroups:
        forbid("--subgroups", crude=options.crude, covariance=options.covariance, per=options.per)
    if options.crude:
        forbid("--crude", covariance=options.covariance)
    if (options.crude or options.formula.subgroups) and not options.formula.covariates:
        raise UsageError("Name what to adjust for, as in --covariates age,sex.")
    if options.reference is None:
        forbid("a model without --reference", match=options.match)
    else:
        forbid("--reference", strata=options.strata)
    if options.is_reset:
        _refuse_unfit_for_reset(options, spec)


def _refuse_unfit_for_reset(options: Options, spec: Spec) -> None:
    if spec.is_rounded or "last_seen" in spec.columns:
        key = f"`times: {spec.times}`" if spec.is_rounded else "`last_seen`"
        raise UsageError(
            f"--clock reset needs the exact time of each entry into a state, which {key} does not "
            "give. Leave it out; or `derive` a column of the time in the state."
        )
    if "from_state" in options.quantity.options:
        context = "--clock reset, whose curves start at the entry into --from-state"
        forbid(context, start=options.window.start)
