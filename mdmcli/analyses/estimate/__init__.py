"""`estimate`: curves, rates and quantiles from complete histories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple, Unpack

from mdmcli.analyses.common.curves.kinds import HAZARD, PROBABILITY, TIME_IN_STATE
from mdmcli.analyses.common.curves.settings import asked_contrast
from mdmcli.analyses.common.diagnostics.repeats import note_poisson_errors
from mdmcli.analyses.common.options import shared as shared
from mdmcli.analyses.common.options.arguments import Confidence, chosen_variance
from mdmcli.analyses.common.options.presentation import as_rates, chosen_states, finished
from mdmcli.analyses.common.options.window import Window
from mdmcli.analyses.common.reading.files import Files
from mdmcli.analyses.common.reading.use_of_repeats import Repeats
from mdmcli.analyses.estimate import curves, mean_counts
from mdmcli.inputs.request import Data
from mdmcli.model.calls.choices import Choice, by_name, forbid
from mdmcli.model.calls.command import command
from mdmcli.model.calls.options import Option, Section
from mdmcli.model.messages.notes import Notes
from mdmcli.model.result import Result
from mdmcli.model.spec import Spec
from mdmcli.model.times import Times

if TYPE_CHECKING:
    from mdmcli.analyses.common.results.contrasts import Contrast


@dataclass(frozen=True, kw_only=True)
class Quantity(Choice):
    """A choice of `--quantity`. For a curve, the title and the axis are those of its `Curve`."""

    run: Callable[[Files, Data, Options, Notes], Result]


# These import their modules when they run, since start-up is most of the time of a plain call.


def _rates(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.estimate.rates.results import rates

    return rates(files, events, options, notes)


def _intensities(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.estimate.intensities import intensities

    return intensities(files, events, options, notes)


def _quantiles(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.estimate.quantiles import quantiles

    return quantiles(files, events, options, notes)


def _summary(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.estimate.summary import summary

    return summary(files, events, options, notes)


def _net_survival(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    from mdmcli.analyses.estimate.net_survival import net_survival

    return net_survival(files, events, options, notes)


def _probabilities(files: Files, events: Data, options: Options, notes: Notes) -> Result:
    if "last_seen" not in files.spec.columns:
        return curves.probabilities(files, events, options, notes)
    from mdmcli.analyses.estimate.interval_curves import interval_curves

    return interval_curves(files, events, options, notes)


_BESIDE_A_POPULATION = ("at", "ci", "contrast", "reference", "match", "standard")
_EXACT_LIMITS = "which has limits of its own in the intervals of --breaks"
_NO_ERRORS = "as a quantile has no standard error (--quantity time-in-state has one)"

QUANTITIES = by_name(
    Quantity(
        "probability",
        "The probability of being in each state: Aalen-Johansen, which with two states is "
        "Kaplan-Meier and with competing risks the cumulative incidence. With `last_seen`, "
        "Turnbull's.",
        options=("at", "variance", "ci", "band", "states", "contrast", "covariance"),
        run=_probabilities,
        scale=PROBABILITY.scale,
        long_curve=True,
        ignores_repeats=True,
    ),
    Quantity(
        "hazard",
        "The cumulative hazard of each transition: Nelson-Aalen.",
        options=("at", "variance", "ci", "band", "states", "contrast", "covariance"),
        run=curves.hazards,
        scale=HAZARD.scale,
        long_curve=True,
    ),
    Quantity(
        "rate",
        "Moves over time at risk, with exact Poisson limits; in a survey or with `repeats`, "
        "with robust ones.",
        options=("breaks", "per", "states", "contrast", "covariance"),
        run=_rates,
        title="occurrence/exposure rates",
        axis="Rate",
        scale="log",
        reasons={"at": _EXACT_LIMITS, "variance": _EXACT_LIMITS, "ci": _EXACT_LIMITS},
    ),
    Quantity(
        "intensity",
        "The hazard of each transition as a smooth curve: Ramlau-Hansen's kernel estimator.",
        options=("at", "bandwidth", "variance", "per", "states"),
        run=_intensities,
        title="smoothed intensities",
        axis="Intensity",
        scale="log",
        long_curve=True,
        reasons={
            "ci": "which has score limits",
            "contrast": "but with --quantity rate and --breaks",
        },
    ),
    Quantity(
        "time-in-state",
        "The expected time spent in each state so far: the restricted mean.",
        options=("at", "variance", "ci", "states", "contrast", "covariance", "discount"),
        run=curves.times_in_state,
        scale=TIME_IN_STATE.scale,
        long_curve=True,
        ignores_repeats=True,
    ),
    Quantity(
        "mean-count",
        "The expected number so far of each event under `repeats`, allowing for death: the mean "
        "cumulative function of recurrent events.",
        options=("at", "ci", "states", "contrast", "covariance"),
        run=mean_counts.mean_counts,
        scale=mean_counts.MEAN_COUNT.scale,
        long_curve=True,
        reasons={"variance": "whose variance is always robust"},
    ),
    Quantity(
        "quantile",
        "The time by which a share of the people have left or reached a state, such as the median.",
        options=("probs", "variance", "ci", "states"),
        run=_quantiles,
        title="quantiles of the time to leave or reach a state",
        axis="Time",
        scale="log-log",
        ignores_repeats=True,
        reasons={"contrast": _NO_ERRORS},
    ),
    Quantity(
        "net-survival",
        "The survival of patients if their disease were the only cause of death, with the others "
        "taken from a population's rates: Pohar Perme.",
        options=_BESIDE_A_POPULATION,
        run=_net_survival,
        title="net survival (Pohar Perme)",
        axis="Net survival",
        scale="log-log",
        long_curve=True,
        ignores_repeats=True,
    ),
    Quantity(
        "crude-probability",
        "The patients' actual risk of death, split between the disease and the other causes.",
        options=_BESIDE_A_POPULATION,
        run=_net_survival,
        title="crude probabilities of death",
        axis="Probability",
        scale="log-log",
        long_curve=True,
        ignores_repeats=True,
    ),
    Quantity(
        "summary",
        "A row for each group: people, events, person-time, the median and the median follow-up.",
        options=("variance", "ci"),
        run=_summary,
        title="summary",
        scale="log-log",
        reasons={"contrast": _NO_ERRORS},
    ),
)


class Options(NamedTuple):
    """What a quantity gets. From `variance` on, the options are as the user gave them."""

    quantity: Quantity
    window: Window
    confidence: Confidence
    contrast: Contrast | None
    variance: str | None
    at: Times
    breaks: Times
    probs: Times
    bandwidth: float | None
    discount: float | None
    band: bool
    covariance: bool
    textbook: bool
    reference: Data | None
    match: shared.Names
    standard: Data | None

    def variance_of_hazards(self, spec: Spec, notes: Notes) -> str:
        """`--variance`. One person's repeats depend on each other, so they make it robust."""
        space = spec.space
        default = "robust" if space.repeats.any() else "aalen"
        variance = chosen_variance(spec, self.variance, default, landmark=self.window.landmark)
        note_poisson_errors(space, range(space.n_transitions), variance, notes)
        return variance

    def refuse_from_state(self) -> None:
        """For a quantity that does not depend on where people start, but only on who is counted."""
        if not self.window.landmark:
            context = f"--quantity {self.quantity.name}, unless with --landmark"
            forbid(context, from_state=self.window.state)


@command(
    about="""
    EVENTS has a row for each stay in a state, or for each person. The result is the probability of
    being in each state (Aalen-Johansen), each transition's cumulative hazard (Nelson-Aalen),
    occurrence/exposure rates, smoothed intensities, the expected time in each state, or quantiles
    such as the median time to an event. --contrast gives differences or ratios between groups.
    """,
    examples=[
        "sample_data/melanoma.csv -s configs/melanoma.yaml --by ulcer --at 1000:4000:1000",
        "sample_data/melanoma.csv -s configs/melanoma.yaml --by ulcer --contrast difference "
        "--at 1825",
        "sample_data/marital.csv -s configs/marital.yaml --quantity rate --breaks 15:55:10",
    ],
)
def estimate(
    events: shared.DataFile,
    spec: shared.Spec,
    *,
    quantity: Annotated[str, Option(shared.WHAT_TO_REPORT, choices=QUANTITIES)] = "probability",
    split: shared.Split = None,
    contrast: shared.Contrast = None,
    against: shared.AgainstGroup = None,
    at: shared.At = None,
    breaks: shared.Breaks = None,
    probs: Annotated[
        Times, Option("For --quantity quantile.  [default: 0.25,0.5,0.75]", "PROBS", Section.TIMES)
    ] = None,
    bandwidth: Annotated[
        float | None,
        Option(
            "For --quantity intensity: how far to smooth on each side.  "
            "[default: half the cross-validated one]",
            "B",
        ),
    ] = None,
    discount: shared.Discount = None,
    start: shared.Start = None,
    end: shared.End = None,
    from_state: shared.FromState = None,
    landmark: shared.Landmark = False,
    variance: shared.Variance = None,
    level: shared.Level = 0.95,
    textbook: shared.Textbook = False,
    ci: shared.Ci = None,
    band: shared.Band = False,
    covariance: bool = False,
    states: shared.States = None,
    per: shared.Per = None,
    join: shared.Join = None,
    reference: shared.Reference = None,
    match: shared.Match = None,
    standard: Annotated[
        Data | None,
        Option(
            "Standardise by the age at diagnosis: icss1, icss2, icss3, or a file of age,weight.",
            "NAME|FILE",
            Section.DATA,
        ),
    ] = None,
    **common: Unpack[shared.Common],
) -> Result:
    """Aalen-Johansen probabilities, Nelson-Aalen hazards, rates, times or mean counts."""
    chosen = QUANTITIES[quantity]
    repeats: Repeats = "set aside" if chosen.ignores_repeats else "count"
    files = Files(
        spec, common, repeats, split=split, splits_make_groups=True, textbook=textbook, join=join
    )
    asked = asked_contrast(
        contrast, against, files.request.by, ci=ci, band=band, covariance=covariance
    )
    if contrast == "ratio":
        forbid("--contrast ratio, which has no unit", per=per)
    shown = chosen_states(files.spec.space, states)
    options = Options(
        quantity=chosen,
        window=Window.parse(files.spec.space, start, end, from_state, landmark=landmark),
        confidence=Confidence.parse(level, ci, chosen.scale),
        contrast=asked,
        variance=variance,
        at=at,
        breaks=breaks,
        probs=probs,
        bandwidth=bandwidth,
        discount=discount,
        band=band,
        covariance=covariance,
        textbook=textbook,
        reference=reference,
        match=match,
        standard=standard,
    )
    notes = files.notes()
    files.focus_on(options.window.states_ahead(files.spec.space), start)
    result = chosen.run(files, events, options, notes)
    if chosen.name == "rate" and files.splits and asked is None:
        from mdmcli.analyses.estimate.rates.lexis import with_lexis_chart

        result = with_lexis_chart(result, files.splits[0])
    if "per" in chosen.options:
        result = as_rates(result, per, files, notes)
    if asked is not None:  # `per` and `unit` are the quantity's columns, and so come first
        last = ["against", "p_value"]
        result.table = result.table.drop(last).hstack(result.table.select(last))
    return finished(result, shown, files, notes, level)
