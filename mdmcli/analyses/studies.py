"""Cases and controls, checked against the design, as one Study for each group and stratum."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mdmcli.analyses.job import Job
from mdmcli.analyses.window import Window
from mdmcli.estimators.incomplete.borgan_gill import Study
from mdmcli.estimators.incomplete.borgan_gill_controls import Controls, KnownShares
from mdmcli.estimators.incomplete.borgan_gill_ties import SHARE_CHANGED, onset_transitions
from mdmcli.inputs.counts.prevalence import read_prevalences
from mdmcli.inputs.request import Data
from mdmcli.model.arrays import Bools, Ints, cumsum_within, sum_by
from mdmcli.model.counts import Prevalences
from mdmcli.model.episodes import Episodes
from mdmcli.model.errors import DataError, UsageError
from mdmcli.model.groups import Grouped, Key, label
from mdmcli.model.space import NO_MOVE
from mdmcli.model.times import count_until, just_after, just_before, merge
from mdmcli.model.words import counted, listed, number, quoted


@dataclass(frozen=True)
class Design:
    cases_dead: bool | None
    """Whether every case must be dead, or alive; None for either."""
    controls_healthy: bool
    meaning: str


_RARE = " That needs a rare disease, and one mortality for all the healthy. Compare slopes, not levels."
DESIGNS = {
    "prevalent": Design(
        False,
        False,
        "each curve is the cumulative force of morbidity over the prevalence of the disease, if mortality is the same "
        "in all states.",
    ),
    "differential": Design(
        False,
        True,
        "each curve cumulates the force of morbidity times a weight of age that all share: "
        "the chance of surviving to be "
        f"sampled, with one mortality for all the diseased.{_RARE}",
    ),
    "deceased": Design(
        True,
        True,
        "each curve cumulates the force of morbidity times a weight of age that all share: the chance of dying with "
        f"the disease in time to be sampled, with one mortality for all the diseased.{_RARE}",
    ),
    "ever-diseased": Design(
        None,
        True,
        f"each curve cumulates the force of morbidity times the chance of being alive at that age.{_RARE}",
    ),
    "clinic": Design(
        False,
        False,
        "each curve cumulates the force of morbidity times a weight of age that all share: the chance of being alive "
        "and coming to the clinic, if mortality is the same in all states. Compare slopes, not levels.",
    ),
}


class Studies:
    def __init__(self, job: Job, window: Window, design: str, strata: tuple[str, ...], ties: str) -> None:
        self.ties = ties
        self.job, self.space, self.window, self.design, self.strata = job, job.space, window, design, strata
        job.refuse_weights("case-control")
        self.healthy, self.diseased, self.dead = (job.spec.members(name) for name in ("healthy", "diseased", "dead"))
        self.is_onset = self.healthy[job.space.sources] & self.diseased[job.space.targets]
        self.kinds: Ints = np.flatnonzero(self.is_onset)
        if not len(self.kinds):
            raise DataError(
                f"{job.spec.path} has no transition from a healthy state to a diseased one. Say which are which, "
                "as in\n"
                "`sets: {healthy: [unexposed, exposed], diseased: [ill-unexposed, ill-exposed]}`."
            )

    def read(self, cases: Data, controls: Data | None, prevalence: Data | None, size: float | None) -> None:
        context = self.job.context
        self.cases = context.episodes(context.open(cases), self.strata, keep_absorbed=True).without_waiting()
        self._check_cases(self.cases)
        self.size, self.by, self.layers = size, self.cases.groups.columns, self.cases.strata.columns
        if size is not None and not self.cases.people * (1 - 1e-9) <= size < np.inf:
            raise UsageError(
                f"--cases {number(size)} is less than the {counted(self.cases.people, 'case')} in the file."
            )
        self.controls: Grouped[Episodes] | None = None
        if controls is not None:
            table = context.open(controls)
            sample = context.episodes(table, self.strata, keep_absorbed=True, shared=True).without_waiting()
            self._check_controls(sample)
            self.controls = Grouped(table.name, sample.groups.columns, dict(sample.split()))
            parts = self.controls.parts.items() if self.layers else ()
            cells = {(*key, *layer): cell for key, part in parts for layer, cell in part.split(part.strata)}
            self.layered = Grouped(table.name, (*sample.groups.columns, *sample.strata.columns), cells)
        elif prevalence is not None:
            layered = replace(context.request, by=(*self.by, *self.layers))
            self.known = read_prevalences(context.open(prevalence), layered, context.notes)

    @staticmethod
    def _refuse(episodes: Episodes, bad: Bools, text: str) -> None:
        if bad.any():
            raise DataError(f"{episodes.locate(episodes.row[bad])}: {text}")

    def onsets(self, episodes: Episodes) -> Bools:
        return (episodes.target != NO_MOVE) & self.is_onset[episodes.transition]

    def _check_cases(self, cases: Episodes) -> None:
        onset = self.onsets(cases)
        so_far = cumsum_within(onset, cases.first)
        self._refuse(cases, onset & (so_far > 1), "this case has a second onset.\nEnd each history at its first.")
        remedy = "Each case must move from `sets.healthy` to `sets.diseased`; the others belong in --controls."
        self._refuse(cases, cases.last & (so_far == 0), f"this case has no onset.\n{remedy}")
        dead, wanted = self.dead[cases.outcome], DESIGNS[self.design].cases_dead
        other = "For the living and the dead together, use --design ever-diseased."
        if wanted and not self.dead.any():
            raise DataError(f"--design deceased needs the cases' deaths: add `sets.dead` to {self.job.spec.path}.")
        if wanted is not None:
            text = (
                f"this case is {'not ' * wanted}dead, "
                f"but --design {self.design} samples the {'dead' if wanted else 'living'}."
            )
            self._refuse(cases, cases.last & (dead != wanted), f"{text}\n{other}")

    def _check_controls(self, controls: Episodes) -> None:
        self._refuse(
            controls, self.dead[controls.outcome], "this control dies.\nControls are drawn from the living: remove it."
        )
        if DESIGNS[self.design].controls_healthy:
            self._refuse(
                controls,
                self.diseased[controls.outcome],
                f"this control has the disease.\n--design {self.design} draws controls from the healthy: remove it.",
            )

    def study(self, cases: Episodes, key: Key, layer: Key = ()) -> Study:
        """For one group; with `layer`, for one stratum of it."""
        counted_in = self.onsets(cases) & self.window.counts(cases)
        times, step = merge(cases.times[cases.exit[counted_in]])
        kind = np.full(len(cases), NO_MOVE)
        kind[counted_in] = onset_transitions(cases, np.flatnonzero(counted_in), self.is_onset, self.ties)
        cells = step * len(self.kinds) + np.searchsorted(self.kinds, kind[counted_in])
        onsets = sum_by(cells, cases.frequency[counted_in], len(times) * len(self.kinds)).reshape(-1, len(self.kinds))
        if self.controls is not None:
            source = self.layered if layer else self.controls
            controls = source.matching((*self.by, *self.layers[: len(layer)]), (*key, *layer))
            self._check_observed(controls, times)
            sample = Controls(controls, times, self.healthy, SHARE_CHANGED[self.ties])
            if sample.tied_changes and self.ties == "half":
                self.job.notes.remark(
                    "Some controls change level at the very time of an onset, and count half in each level. "
                    "To see how much that matters, try --ties before and --ties after."
                )
            population: Controls | KnownShares = sample
        else:
            population = KnownShares(self._known(key, layer), times)
        study = Study(self.space, self.kinds, times, onsets, self.size or cases.people, population)
        self._check_weights(study, cases, kind, label(self.layers, layer))
        return study

    def _known(self, key: Key, layer: Key) -> Prevalences:
        if layer or not set(self.layers) & set(self.known.columns):
            return self.known.matching((*self.by, *self.layers), (*key, *layer))
        raise UsageError(
            "Prevalences by stratum give no pooled curves. Use --quantity test or ratio, or --by for --strata."
        )

    def followed_to(self, controls: Episodes) -> np.ndarray:
        """For each stay that ends observation, when; the disease is chronic, so a history may stop at its onset."""
        stops_ill = (controls.target != NO_MOVE) & self.diseased[controls.target]
        return np.where(controls.closes & ~stops_ill, controls.times[controls.exit], np.inf)

    def _check_observed(self, controls: Episodes, onsets: np.ndarray) -> None:
        start, end = self.window.start, self.window.end
        if not len(onsets):
            return
        entry, leaves = controls.times[controls.entry], self.followed_to(controls)
        if start is None:
            late = (entry >= just_before(onsets[0])) & ((controls.entry > 0) | (entry > just_after(onsets[0])))
        else:
            late = entry > just_after(start)
        end = onsets[-1] if end is None else end
        late &= controls.opens & (controls.first | (np.roll(leaves, 1) < just_before(end)))
        early = controls.last & (leaves < just_before(end))
        if early.any():
            self._refuse(
                controls,
                early,
                f"this control is observed only to {number(leaves[early][0])}, but the window runs to {number(end)}.\n"
                f"Younger controls would inflate the curves: remove them, or give --end {number(leaves[early].min())}.",
            )
        if late.any():
            self._refuse(
                controls,
                late,
                f"this control is not observed just before {number(entry[late][0])}, inside the window.\n"
                f"Complete or remove such histories, or give --start {number(entry[late].max())}.",
            )

    def _check_weights(self, study: Study, cases: Episodes, kind: Ints, layer: str) -> None:
        bad = (study.onsets > 0) & (study.shares <= 0)
        if not bad.any():
            return
        ages = [
            f"in {quoted(self.space.states[source])} at {listed(map(number, study.times[marks]), 8)}"
            for source, marks in zip(study.sources, bad.T)
            if marks.any()
        ]
        step, at = np.argwhere(bad)[0]
        own = (kind == self.kinds[at]) & (count_until(study.times, cases.times[cases.exit]) == step + 1)
        lack = "no control is" if self.controls is not None else "the prevalence is 0 or not given"
        problem = self.job.notes.in_group(f"{layer}: " * bool(layer) + f"an onset cannot be weighted, as {lack}")
        raise DataError(
            f"{cases.locate(cases.row[own])}: {problem} {'; and '.join(ages)}.\n"
            f"Leave those ages out with --start {number(study.times[bad.any(axis=1)][-1])} or an earlier --end, "
            "or merge levels of exposure."
        )
