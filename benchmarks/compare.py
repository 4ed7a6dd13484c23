"""`make bench`: each program reads one CSV, computes every curve with errors, and prints a few.

Arguments: words that the wanted workloads' names contain. The default is all.
"""

import csv
import io
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.harness import (
    MARITAL,
    MDMCLI,
    WORK,
    Command,
    alternated,
    machine,
    marital,
    risks,
    risks_spec,
)

PEERS = Path(__file__).with_name("peers")
LIMIT = 420
"""Seconds, after which a peer is stopped."""

WORKLOADS: dict[str, tuple[Callable[[], Path], str]] = {
    "10 thousand people, continuous times": (
        lambda: risks(10**4, False, "id,exit,to"),
        "statsmodels lifelines cmprsk",
    ),
    "1 million people, continuous times, ids": (
        lambda: risks(10**6, False, "id,exit,to"),
        "statsmodels cmprsk",
    ),
    "10 million people, days": (lambda: risks(10**7, True, "exit,to"), "statsmodels cmprsk"),
    "10 million people, days, ids": (lambda: risks(10**7, True, "id,exit,to"), "statsmodels"),
    "10,000 marital histories": (lambda: marital(10**4), "etm survival"),
    "100,000 marital histories": (lambda: marital(10**5), "etm"),
}


def answers(output: str, column: str) -> dict[tuple[float, str], float]:
    return {
        (float(row["time"]), row["state"]): float(row[column])
        for row in csv.DictReader(io.StringIO(output))
    }


def gap(ours: str, theirs: str, column: str) -> float:
    """The largest relative difference."""
    own = answers(ours, column)
    return max(
        abs(own[key] - value) / max(abs(value), 1e-12)
        for key, value in answers(theirs, column).items()
    )


def main(words: list[str]) -> int:
    print(
        f"{machine()}\n\n| work | program | seconds | MB | times slower | estimates differ by | "
        "errors differ by |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    agreed = True
    for name, (make, peers) in WORKLOADS.items():
        if words and not any(word in name for word in words):
            continue
        data, times, spec = (
            (make(), "25,40,60,80", MARITAL)
            if "marital" in name
            else (make(), "365,1000,2000,3650", risks_spec())
        )
        commands: dict[str, Command] = {
            "mdmcli": [MDMCLI, "estimate", data, "-s", spec, "--at", times, "-f", "csv"]
        }
        for peer in peers.split():
            program = (
                [WORK / "peers/bin/python", PEERS / "python.py"]
                if peer in ("statsmodels", "lifelines")
                else ["Rscript", PEERS / "r.R"]
            )
            commands[peer] = [*program, peer, data, times]
        results = alternated(commands, 7, LIMIT)
        ours = results["mdmcli"]
        for program_name, result in results.items():
            cells = [
                name * (result is ours),
                program_name,
                f"{'over ' * (result.seconds >= LIMIT)}{result.seconds:.2f}",
                f"{result.megabytes:.0f}",
            ]
            if result is not ours and result.finished:
                gaps = [gap(ours.output, result.output, column) for column in ("estimate", "se")]
                agreed &= gaps[0] < 1e-5 and gaps[1] < 0.02
                cells += [f"{result.seconds / ours.seconds:.1f}", *(f"{one:.0e}" for one in gaps)]
            else:
                cells += ["" if result.finished else "did not finish", "", ""]
            print(f"| {' | '.join(cells)} |", flush=True)
    print("\nThe answers agree." if agreed else "\nTHE ANSWERS DIFFER.")
    return not agreed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
