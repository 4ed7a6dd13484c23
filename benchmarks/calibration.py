"""`make calibration`: the coverage of intervals and bands, and the size of tests, by simulation.

Arguments: words that the wanted scenarios' names contain, or `regular` or `hard`. The default is
all. The truths come from scipy's matrix exponential or from closed forms, not from the package.
"""

import multiprocessing
import os
import sys
import zlib
from multiprocessing.pool import Pool

import numpy as np

from benchmarks.cluster_scenarios import HARD_CLUSTERS
from benchmarks.comparison_scenarios import COMPARISON_SCENARIOS, HARD_COMPARISONS
from benchmarks.fertility_scenarios import FERTILITY_SCENARIOS
from benchmarks.few_event_scenarios import FEW_EVENTS
from benchmarks.late_entry_scenarios import THIN_DATA
from benchmarks.law_scenarios import HARD_LAWS, LAW_SCENARIOS
from benchmarks.life_table_scenarios import HARD_LIFE_TABLES, LIFE_TABLE_SCENARIOS
from benchmarks.model_scenarios import MODEL_SCENARIOS
from benchmarks.panel_scenarios import HARD_PANELS, PANEL_SCENARIOS
from benchmarks.regression_scenarios import HARD_REGRESSIONS, REGRESSION_SCENARIOS
from benchmarks.repeat_scenarios import HARD_REPEATS, REPEAT_SCENARIOS
from benchmarks.scenarios import SCENARIOS, Outcomes, Scenario
from benchmarks.survey_scenarios import HARD_SURVEYS, SURVEY_SCENARIOS
from benchmarks.whole_year_scenarios import WHOLE_YEARS
from mdmcli.model.arrays import Floats

REGULAR = [
    *SCENARIOS,
    *COMPARISON_SCENARIOS,
    *REGRESSION_SCENARIOS,
    *MODEL_SCENARIOS,
    *LAW_SCENARIOS,
    *LIFE_TABLE_SCENARIOS,
    *SURVEY_SCENARIOS,
    *REPEAT_SCENARIOS,
    *PANEL_SCENARIOS,
    *FERTILITY_SCENARIOS,
]
HARD = {
    **WHOLE_YEARS,
    **THIN_DATA,
    **FEW_EVENTS,
    **HARD_LIFE_TABLES,
    **HARD_REGRESSIONS,
    **HARD_LAWS,
    **HARD_CLUSTERS,
    **HARD_SURVEYS,
    **HARD_PANELS,
    **HARD_REPEATS,
    **HARD_COMPARISONS,
}
SAMPLES = int(os.environ.get("SAMPLES", 2000))
_HARD_TIMES = 0.5
"""The share of those that each hard design has."""
_BATCH = 200
_FAR_OFF = 3
"""Standard errors of the simulation, from the nominal level."""


def _seed(*names: object) -> int:
    return zlib.crc32(" ".join(map(str, names)).encode())


def _batches(times: float) -> range:
    return range(max(round(SAMPLES * times / _BATCH), 1))


def _regular_batch(scenario: Scenario, size: int, batch: int) -> Outcomes:
    return scenario.run(size, _BATCH, _seed(scenario.name, size, batch))


def _hard_batch(name: str, batch: int) -> Outcomes:
    return HARD[name](_BATCH, _seed(name, batch))


def _percentage(row: str, outcomes: Floats) -> str:
    """Of the samples that have an answer; in bold if it is far from the nominal level."""
    answered = outcomes[np.isfinite(outcomes)]
    if not len(answered):
        return "refused"
    share, nominal = round(100 * answered.mean(), 1), 5 if row.startswith("size") else 95
    error = (95 * 5 / len(outcomes)) ** 0.5
    text = f"**{share:.1f}**" if abs(share - nominal) > _FAR_OFF * error else f"{share:.1f}"
    return text if len(answered) == len(outcomes) else f"{text} (of {len(answered):,})"


def _print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def regular_table(pool: Pool, scenarios: list[Scenario]) -> None:
    """A row for each interval, band or test, at a small and a moderate size.

    The second costs more and fails less, so it has half as many samples.
    """
    print("| method (samples) | what | n | % | n | % |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for scenario in scenarios:
        shares = dict(zip(scenario.sizes, (scenario.times, scenario.times / 2)))
        found = {
            size: pool.starmap(_regular_batch, [(scenario, size, one) for one in _batches(share)])
            for size, share in shares.items()
        }
        samples = " and ".join(f"{len(results) * _BATCH:,}" for results in found.values())
        heading = f"{scenario.name} ({samples})"
        for place, row in enumerate(found[scenario.sizes[0]][0]):
            cells = [heading if place == 0 else "", row]
            for size, results in found.items():
                outcomes = np.concatenate([result[row] for result in results])
                cells += [f"{size:,}", _percentage(row, outcomes)]
            _print_row(*cells)


def hard_table(pool: Pool, names: list[str]) -> None:
    """A row for each interval, band or test."""
    batches = _batches(_HARD_TIMES)
    print(f"| design ({len(batches) * _BATCH:,} samples) | what | % |\n| --- | --- | ---: |")
    for name in names:
        results = pool.starmap(_hard_batch, [(name, batch) for batch in batches])
        for place, row in enumerate(results[0]):
            outcomes = np.concatenate([result[row] for result in results])
            _print_row(name if place == 0 else "", row, _percentage(row, outcomes))


def main(words: list[str]) -> None:
    def wanted(name: str) -> bool:
        return not words or any(word in name for word in words)

    print(f"Bold is more than {_FAR_OFF} standard errors of the simulation off.\n")
    with multiprocessing.get_context("spawn").Pool() as pool:
        if regular := [one for one in REGULAR if wanted(f"regular {one.name}")]:
            regular_table(pool, regular)
            print()
        if hard := [name for name in HARD if wanted(f"hard {name}")]:
            hard_table(pool, hard)


if __name__ == "__main__":
    main(sys.argv[1:])
