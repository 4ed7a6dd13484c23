"""`make bench`: each program reads one CSV, computes every curve or coefficient with errors, and
prints a few.

Arguments: words that the wanted workloads' names contain. The default is all. The word `large`
picks the largest files of curves. With `--against REVISION`, mdmcli as it was at that git
revision takes the place of the peers.
"""

import argparse
import csv
import os
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import (
    MARITAL,
    MDMCLI,
    WORK,
    Command,
    alternated,
    in_revision,
    machine,
    made,
    marital,
    marital_with_ties,
    reading_alone,
    risks,
    risks_spec,
    timed,
    written,
)

PEERS = Path(__file__).with_name("peers")
LIMIT = 600
"""Seconds, after which a peer is stopped."""
ROUNDS = int(os.environ.get("ROUNDS", 15))
ENOUGH = 2 * ROUNDS
"""Seconds in all, after which a program gets no further round."""
SLOWEST = 1.15
"""No job may take more than so many times as long as in the revision that it is held against."""
READING = "reading alone"
LINES_COMPARED = 500
COVARIATES = ",".join(f"x{number}" for number in range(1, 11))
VISITS_SPEC = """
states: [none, mild, severe, dead]
transitions: {none: [mild, dead], mild: [none, severe, dead], severe: [mild, dead]}
sets: {dead: [dead]}
"""

EITHER_CAUSE_SPEC = """
states: [alive, dead]
transitions: {alive: [dead]}
codes: {1: dead, 2: dead}
"""

PATIENTS_SPEC = """
states: [alive, dead]
transitions: {alive: [dead]}
time_unit: years
columns: {exit: years, status: died}
scales: {age: {at_entry: age}}
"""

Programs = dict[str, Command]


def curves(data: Path, spec: Path, times: str, peers: str, options: str = "") -> Programs:
    """With polars reading the file and doing no more, as one more program."""
    ours = [MDMCLI, "estimate", data, "-s", spec, "--at", times, *options.split(), "-f", "csv"]
    programs: Programs = {"mdmcli": ours, READING: reading_alone(ours)}
    for peer in peers.split():
        if peer in ("statsmodels", "lifelines"):
            programs[peer] = [WORK / "peers/bin/python", PEERS / "python.py", peer, data, times]
        else:
            programs[peer] = ["Rscript", PEERS / "r.R", peer, data, times]
    return programs


def of_risks(size: int, columns: str, peers: str, *, days: bool = False) -> Programs:
    return curves(risks(size, days, columns), risks_spec(), "365,1000,2000,3650", peers)


def of_marriages(
    size: int, peers: str = "", times: str = "25,40,60,80", options: str = ""
) -> Programs:
    return curves(marital(size), MARITAL, times, peers, options)


def of_tied_marriages(size: int) -> Programs:
    return curves(marital_with_ties(size), MARITAL, "40,80", "")


def _with_covariates(size: int, *, days: bool = False) -> Path:
    times = "days" if days else "exact"
    maker = Path(__file__).with_name("covariates.py")
    return made(
        f"covariates-{size}-{times}.csv", lambda path: [sys.executable, maker, size, times, path]
    )


def standardised(size: int, *, peer: bool = False) -> Programs:
    """The difference that x6 makes to the risk of either cause, at three times."""
    data, times = _with_covariates(size), "365,1000,2000"
    spec = written("either.yaml", EITHER_CAUSE_SPEC)
    options = f"--covariates {COVARIATES} --quantity probability --standardise x6 --at {times}"
    ours = [MDMCLI, "regress", data, "-s", spec, *options.split(), "--contrast", "difference"]
    ours += ["-f", "csv"]
    programs: Programs = {"mdmcli": ours, READING: reading_alone(ours)}
    return programs | ({"ate": ["Rscript", PEERS / "ate.R", data, times]} if peer else {})


def regression(method: str, size: int, peers: str = "", *, days: bool = False) -> Programs:
    """The model of the first cause."""
    data = _with_covariates(size, days=days)
    options = f"--method {method} --covariates {COVARIATES} --transition alive:1 -f csv"
    ours = [MDMCLI, "regress", data, "-s", risks_spec(), *options.split()]
    programs: Programs = {"mdmcli": ours, READING: reading_alone(ours)}
    for peer in peers.split():
        programs[peer] = ["Rscript", PEERS / "regression.R", peer, data]
    return programs


def of_patients(size: int, *, peer: bool = False) -> Programs:
    """Net survival at each of five years, by the rates of each sex and year of age."""
    maker, rates = Path(__file__).with_name("patients.py"), WORK / "patients-rates.csv"
    data = made(f"patients-{size}.csv", lambda path: [sys.executable, maker, size, path, rates])
    spec = written("patients.yaml", PATIENTS_SPEC)
    options = "--quantity net-survival --match sex --at 1:5:1 -f csv"
    ours = [MDMCLI, "estimate", data, "-s", spec, "--reference", rates, *options.split()]
    programs: Programs = {"mdmcli": ours, READING: reading_alone(ours)}
    return programs | ({"popEpi": ["Rscript", PEERS / "net.R", data, rates]} if peer else {})


def of_visits(size: int, *, peer: bool = False) -> Programs:
    """Four states, seven constant intensities, up to six visits each, and dated deaths."""
    maker = Path(__file__).with_name("visits.py")
    data = made(f"visits-{size}.csv", lambda path: [sys.executable, maker, size, path])
    spec = written("visits.yaml", VISITS_SPEC)
    ours = [MDMCLI, "panel", data, "-s", spec, "-f", "csv"]
    programs: Programs = {"mdmcli": ours, READING: reading_alone(ours)}
    if peer:
        programs["msm"] = ["Rscript", PEERS / "panel.R", data]
    return programs


def of_deaths() -> Programs:
    """The textbook's model, which is fitted to all the years, as the peer's is."""
    maker = Path(__file__).with_name("deaths.py")
    data = made("deaths.csv", lambda path: [sys.executable, maker, path])
    options = "--to 2049 --textbook --quantity parameter -f csv"
    ours = [MDMCLI, "forecast", data, *options.split()]
    peer: Command = ["Rscript", PEERS / "forecast.R", data]
    return {"mdmcli": ours, READING: reading_alone(ours), "gnm": peer}


WORKLOADS: dict[str, Callable[[], Programs]] = {
    "10 thousand people, continuous times": partial(
        of_risks, 10**4, "id,exit,to", "statsmodels lifelines cmprsk"
    ),
    "1 million people, continuous times, ids": partial(
        of_risks, 10**6, "id,exit,to", "statsmodels cmprsk"
    ),
    "10 million people, days": partial(of_risks, 10**7, "exit,to", "statsmodels cmprsk", days=True),
    "10 million people, days, ids": partial(
        of_risks, 10**7, "id,exit,to", "statsmodels", days=True
    ),
    "10,000 marital histories": partial(of_marriages, 10**4, "etm survival"),
    "100,000 marital histories": partial(of_marriages, 10**5, "etm"),
    "1 million marital histories, two times": partial(of_marriages, 10**6, times="40,80"),
    "1 million marital histories, two times, ties": partial(of_tied_marriages, 10**6),
    "1 million marital histories, robust, ten times": partial(
        of_marriages, 10**6, times="20:65:5", options="--variance robust"
    ),
    "1 million marital histories, every event time": partial(of_marriages, 10**6, times="all"),
    "Cox, 1 million people, days": partial(regression, "cox", 10**6, "coxph", days=True),
    "Cox, 1 million people, continuous times": partial(regression, "cox", 10**6, "coxph"),
    "Fine-Gray, 10,000 people": partial(regression, "fine-gray", 10**4, "crr"),
    "Fine-Gray, 100,000 people": partial(regression, "fine-gray", 10**5),
    "Fine-Gray, 1 million people": partial(regression, "fine-gray", 10**6),
    "standardised risks, 20,000 people": partial(standardised, 20_000, peer=True),
    "standardised risks, 1 million people": partial(standardised, 10**6),
    "Weibull, 1 million people": partial(regression, "weibull", 10**6, "survreg"),
    "net survival, 100,000 people": partial(of_patients, 10**5, peer=True),
    "net survival, 1 million people": partial(of_patients, 10**6),
    "panel, 10,000 people": partial(of_visits, 10**4, peer=True),
    "panel, 100,000 people": partial(of_visits, 10**5),
    "Lee-Carter, 100 ages and 70 years": of_deaths,
}
LARGE = (
    "1 million people, continuous times, ids",
    "10 million people, days",
    "10 million people, days, ids",
    "1 million marital histories, two times",
    "1 million marital histories, two times, ties",
    "1 million marital histories, robust, ten times",
    "1 million marital histories, every event time",
)


def is_wanted(name: str, words: list[str]) -> bool:
    return not words or any(name in LARGE if word == "large" else word in name for word in words)


def answers(output: str, column: str) -> dict[object, float]:
    """By term, by time and state, by parameter, or by transition."""

    def key(row: dict[str, str]) -> object:
        if "time" in row:
            return float(row["time"]), row.get("state")
        if "parameter" in row:
            return row["parameter"], row["start"], row["year"]
        return row.get("term") or (row["from"], row["to"])

    rows = csv.DictReader(output.splitlines()[:LINES_COMPARED])
    return {key(row): float(row[column]) for row in rows if row[column]}


def excess_deviance(ours: Command, theirs: str) -> float:
    """How far msm's -2 log likelihood is above ours, which the terminal table has to 0.001."""
    heading = timed([*ours[:-1], "table"], LIMIT).output
    [own] = re.findall(r"-2 log likelihood ([\d.]+)", heading)
    return max(answers(theirs, "deviance").values()) - float(own)


def gap(ours: str, theirs: str, column: str) -> float:
    """The largest relative difference."""
    own = answers(ours, column)
    return max(
        abs(own[key] - value) / max(abs(value), 1e-12)
        for key, value in answers(theirs, column).items()
    )


def beside_revision(programs: Programs, revision: str) -> Programs:
    return {"mdmcli": programs["mdmcli"], revision: in_revision(programs["mdmcli"], revision)}


def main(words: list[str], against: str) -> int:
    print(
        f"{machine()}\n\n| work | program | seconds | MB | times slower | estimates differ by | "
        "errors differ by |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    agreed = True
    remarks = []
    too_slow = []
    for name, programs in WORKLOADS.items():
        if not is_wanted(name, words):
            continue
        commands = beside_revision(programs(), against) if against else programs()
        results = alternated(commands, ROUNDS, LIMIT, ENOUGH)
        ours = results["mdmcli"]
        if against and results[against].finished:
            ratio = ours.seconds / results[against].seconds
            if ratio > SLOWEST:
                too_slow.append(f"TOO SLOW: {name}, at {ratio:.2f} times as long.")
        for program_name, result in results.items():
            cells = [
                name * (result is ours),
                program_name,
                f"{'over ' * (result.seconds >= LIMIT)}{result.seconds:.2f}",
                f"{result.megabytes:.0f}",
            ]
            if program_name == READING and result.finished:
                cells += [f"{result.seconds / ours.seconds:.2f}", "", ""]
            elif result is not ours and result.finished:
                columns = ("estimate", "se" if ",se," in ours.output else "lower")
                gaps = [gap(ours.output, result.output, column) for column in columns]
                if program_name == "msm":  # its search stops a little short of the maximum
                    excess = excess_deviance(commands["mdmcli"], result.output)
                    remarks.append(f"msm's -2 log likelihood is ours {excess:+.3f}.")
                    agreed &= -0.001 < excess < 0.1 and gaps[1] < 0.02
                elif program_name == "popEpi":  # it goes by months
                    agreed &= gaps[0] < 0.005 and gaps[1] < 0.05
                else:
                    agreed &= gaps[0] < 1e-5 and gaps[1] < 0.02
                cells += [f"{result.seconds / ours.seconds:.2f}", *(f"{one:.0e}" for one in gaps)]
            else:
                cells += ["" if result.finished else "did not finish", "", ""]
            print(f"| {' | '.join(cells)} |", flush=True)
    test = "The answers agree." if agreed else "THE ANSWERS DIFFER."
    print("", *remarks, *too_slow, test, sep="\n")
    return not agreed or bool(too_slow)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--against", default="", metavar="REVISION")
    sys.exit(main(**vars(parser.parse_args())))
