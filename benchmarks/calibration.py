"""`make calibration`: the coverage of every interval and band, and the size of every test, by simulation.

Arguments: words that the wanted rows' names contain. The default is all. The truths come from scipy's matrix
exponential or from closed forms, not from the package.
"""

import multiprocessing
import os
import sys
import zlib

import numpy as np

from benchmarks.scenarios import SCENARIOS, Scenario

SAMPLES = int(os.environ.get("SAMPLES", 2000))
_BATCH = 200


def _batch(task: tuple[int, int, int]) -> dict[str, tuple[int, int]]:
    """For each row of a scenario: in how many samples it held, and in how many it had an answer."""
    place, size, batch = task
    scenario: Scenario = SCENARIOS[place]
    seed = zlib.crc32(f"{scenario.name} {size} {batch}".encode())
    outcomes = scenario.run(size, _BATCH, seed)
    return {name: (int(np.nansum(held)), int(np.isfinite(held).sum())) for name, held in outcomes.items()}


def main(words: list[str]) -> None:
    print(
        f"{SAMPLES:,} samples a cell; the simulation's own standard error is {100 * (0.0475 / SAMPLES) ** 0.5:.2f} "
        "points.\n"
    )
    print("| method | what | n | % | n | % |\n| --- | --- | ---: | ---: | ---: | ---: |")
    outside = 0
    with multiprocessing.get_context("spawn").Pool() as pool:
        for place, scenario in enumerate(SCENARIOS):
            if words and not any(word in scenario.name for word in words):
                continue
            samples = SAMPLES * scenario.times
            found = [
                pool.map(_batch, [(place, size, batch) for batch in range(samples // _BATCH)])
                for size in scenario.sizes
            ]
            for at, name in enumerate(found[0][0]):
                cells = [scenario.name * (not at), name]
                for size, batches in zip(scenario.sizes, found):
                    held, answered = np.sum([batch[name] for batch in batches], axis=0)
                    share, target = 100 * held / answered, 5 if "size" in name else 95
                    mark = "**" * bool(abs(round(share, 1) - target) > 1.5)
                    cells += [
                        f"{size:,}",
                        f"{mark}{share:.1f}{mark}" + (f" (of {answered:,})" if answered != SAMPLES else ""),
                    ]
                outside += bool(mark)
                print(f"| {' | '.join(cells)} |", flush=True)
    print(f"\nBold is more than 1.5 points off. At the moderate size, {outside} rows are.")


if __name__ == "__main__":
    main(sys.argv[1:])
