"""`make scale`: how each command grows with its input, and the largest cases. Arguments pick
sections by name.
"""

import csv
import json
import random
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.compare import EITHER_CAUSE_SPEC, READING, of_patients, of_visits
from benchmarks.harness import (
    MARITAL,
    MDMCLI,
    ROOT,
    Command,
    Timing,
    alternated,
    data_files,
    derived,
    machine,
    made,
    marital,
    reading_alone,
    risks,
    risks_spec,
    simulated,
    written,
)

RATES = ROOT / "sample_data" / "marital-rates.csv"
TEN_TIMES = "--at 20:65:5"
FIGURES = f"seconds | MB | {READING}"


def call(line: str) -> Command:
    if line.startswith("init "):  # it writes a spec, and no table
        return [MDMCLI, *shlex.split(line)]
    return [MDMCLI, *shlex.split(line), "-q", *([] if " -f " in line else ["-f", "csv"])]


def quote(path: Path) -> str:
    return shlex.quote(str(path))


def grouped(size: int, groups: int) -> str:
    data = derived(
        f"grouped-{size}-{groups}.csv",
        marital(size),
        f"d.with_columns(group=pl.col('id') % {groups})",
    )
    return f"{quote(data)} -s {quote(MARITAL)}"


def dated(size: int) -> str:
    leaves = "pl.col('to').is_in(['dead', 'censored'])"
    moves = derived(
        f"moves-{size}.csv",
        marital(size),
        f"d.select(pl.col('exit').alias('time'), pl.when(~{leaves}).then('from'), 'to')",
    )
    return f"{quote(moves)} -s {quote(MARITAL)} --initial single={size}"


def study(size: int) -> str:
    levels = (
        "states: [no, yes, ill-no, ill-yes]\ntransitions: {no: [yes, ill-no], yes: [no, ill-yes]}\n"
    )
    spec = written(
        "study.yaml", levels + "sets: {healthy: [no, yes], diseased: [ill-no, ill-yes]}\n"
    )
    rates = written(
        "study-rates.csv", "from,to,rate\nno,yes,0.1\nyes,no,0.1\nno,ill-no,0.05\nyes,ill-yes,0.1\n"
    )
    options = "--end 10 --initial no=1,yes=1"
    everyone = simulated(
        f"population-{size}.csv", rates, spec, f"--size {int(size * 1.95)} {options} --seed 2"
    )
    cases = derived(
        f"cases-{size}.csv",
        everyone,
        "d.filter(pl.col('to').str.starts_with('ill').any().over('id'))",
    )
    controls = simulated(f"controls-{size}.csv", rates, spec, f"--size {size} {options}")
    return f"{quote(cases)} -s {quote(spec)} --controls {quote(controls)}"


def regions(count: int) -> tuple[Path, Path, Path]:
    """A spec in which every region leads to every other, counts of moves, and rates."""
    names, draws = [f"r{at}" for at in range(count)], random.Random(count)
    ways = "".join(
        f"  {name}: [{', '.join(other for other in names if other != name)}]\n" for name in names
    )
    flows = [
        (one, other, draws.randint(1, 80_000 // count))
        for one in names
        for other in names
        if one != other
    ]
    return (
        written(f"regions-{count}.yaml", f"states: [{', '.join(names)}]\ntransitions:\n{ways}"),
        written(
            f"regions-{count}.csv",
            "from,to,count\n" + "".join(f"{a},{b},{n}\n" for a, b, n in flows),
        ),
        written(
            f"regions-{count}-rates.csv",
            "from,to,rate\n" + "".join(f"{a},{b},{n / 1e5}\n" for a, b, n in flows),
        ),
    )


def solving(count: int) -> str:
    spec, moves, _ = regions(count)
    initial = ",".join(f"r{region}=100000" for region in range(count))
    return f"aggregate-solve {quote(moves)} -s {quote(spec)} --initial {initial}"


def flows_by_group(groups: int) -> str:
    """Each group has the marital moves of 100,000 people in ten intervals of five years."""
    with RATES.open() as file:
        rates = [row for row in csv.DictReader(file) if int(row["start"]) < 65]
    draws = random.Random(groups)
    lines = ["group,start,end,from,to,count\n"]
    for group in range(groups):
        people = {"single": 1e5, "married": 0.0, "widowed": 0.0, "divorced": 0.0, "dead": 0.0}
        for start in range(15, 65, 5):
            ways = {
                (row["from"], row["to"]): float(row["rate"]) * draws.uniform(0.7, 1.3)
                for row in rates
                if int(row["start"]) == start
            }
            moves = dict.fromkeys(ways, 0.0)
            for _half_year in range(10):
                for (source, target), rate in ways.items():
                    moving = people[source] * rate / 2
                    people[source] -= moving
                    people[target] += moving
                    moves[source, target] += moving
            lines += [
                f"{group},{start},{start + 5},{source},{target},{count:.0f}\n"
                for (source, target), count in moves.items()
            ]
    data = written(f"flows-{groups}.csv", "".join(lines))
    return f"aggregate-solve {quote(data)} -s {quote(MARITAL)} --initial single=100000 --by group"


def thirty_states() -> str:
    spec, _, rates = regions(30)
    events = simulated("thirty.csv", rates, spec, "--size 50000 --end 10")
    return f"estimate {quote(events)} -s {quote(spec)} --at 1:10:1"


def life_tables(groups: int, ages: Sequence[int], options: str = "") -> str:
    rows = (
        f"{group},{age},{1 + age * age // 10 + group % 7},10000\n"
        for group in range(groups)
        for age in ages
    )
    counts = written(f"deaths-{groups}.csv", "group,start,count,exposure\n" + "".join(rows))
    return f"lifetable {quote(counts)} --by group {options}"


def register(suffix: str) -> str:
    """Ten copies of ten million people, each with an id of their own."""
    copies = "pl.concat([d.with_columns(pl.col('id') + copy * 10**7) for copy in range(10)])"
    data = derived(f"register.{suffix}", risks(10**7, True, "id,exit,to"), copies)
    return f"estimate {quote(data)} -s {quote(risks_spec())} --at 365:3650:365"


def arms(size: int, count: int = 3) -> str:
    people = risks(size, False, "id,exit,to")
    data = derived(
        f"arms-{size}-{count}.csv", people, f"d.with_columns(arm=pl.col('id') % {count})"
    )
    return f"{quote(data)} -s {quote(risks_spec())}"


def surveyed(size: int, *, per_cluster: int, per_stratum: int) -> str:
    """Marital histories of a weighted sample, with a covariate and three groups."""
    columns = (
        f"d.with_columns(psu=pl.col('id') // {per_cluster}, layer=pl.col('id') // {per_stratum}, "
        "w=1 + pl.col('id') % 7 / 4, x=pl.col('id') % 11, group=pl.col('id') % 3)"
    )
    data = derived(f"surveyed-{size}-{per_cluster}-{per_stratum}.csv", marital(size), columns)
    design = "columns: {weight: w, cluster: psu, stratum: layer}\n"
    return f"{quote(data)} -s {quote(written('surveyed.yaml', MARITAL.read_text() + design))}"


def falls(size: int) -> str:
    """The marital histories, with each move but death taken as an event that repeats."""
    columns = (
        "d.select('id', 'entry', 'exit', pl.when(pl.col('to').is_in(['dead', 'censored']))"
        ".then('to').otherwise(pl.lit('fall')), group=pl.col('id') % 3)"
    )
    data = derived(f"falls-{size}.csv", marital(size), columns)
    model = "states: [alive, dead]\ntransitions: {alive: [dead]}\nrepeats: {alive: [fall]}\n"
    return f"{quote(data)} -s {quote(written('falls.yaml', model))}"


def with_covariates(size: int) -> str:
    """Two causes, ten covariates, and a column `set` that holds ten people each."""
    maker = Path(__file__).with_name("covariates.py")
    people = made(
        f"covariates-{size}-exact.csv", lambda path: [sys.executable, maker, size, "exact", path]
    )
    data = derived(f"sets-{size}.csv", people, "d.with_columns(set=pl.int_range(pl.len()) // 10)")
    return f"{quote(data)} -s {quote(risks_spec())}"


class Run(NamedTuple):
    whole: Timing
    reading: Timing | None
    """None for a command that reads no file."""

    @property
    def cells(self) -> str:
        """Those that FIGURES heads."""
        reading = "" if self.reading is None else f"{self.reading.seconds:.2f}"
        return f"{seconds_and_memory(self.whole)} | {reading}"


def beside_reading(commands: dict[str, Command], rounds: int) -> dict[str, Run]:
    """Times the commands, and polars reading their files."""
    readings = {
        f"{name}: {READING}": reading_alone(command)
        for name, command in commands.items()
        if data_files(command)
    }
    timings = alternated(commands | readings, rounds)
    return {name: Run(timings[name], timings.get(f"{name}: {READING}")) for name in commands}


def seconds_and_memory(timing: Timing) -> str:
    return f"{timing.seconds:.2f} | {timing.megabytes:.0f}" if timing.finished else "failed |"


def print_header(headings: str) -> None:
    print(f"\n| {headings} |\n| --- |{' ---: |' * headings.count('|')}")


def tenfold(lines: Callable[[int], dict[str, str]], size: int, what: str) -> None:
    """Each of the lines for a size, and for ten times that."""
    print_header(f"command | {FIGURES} | with ten times the {what}: {FIGURES}")
    small, large = lines(size), lines(10 * size)
    for name in small:
        runs = beside_reading({"small": call(small[name]), "large": call(large[name])}, 3).values()
        print(f"| {name} | {' | '.join(run.cells for run in runs)} |", flush=True)


def growth() -> None:
    def lines(size: int) -> dict[str, str]:
        people = grouped(size, 3)
        return {
            "estimate, ten times": f"estimate {people} {TEN_TIMES}",
            "estimate, every time to CSV": f"estimate {people}",
            "estimate, every time to JSON": f"estimate {people} -f json",
            "estimate --variance robust": f"estimate {people} {TEN_TIMES} --variance robust",
            "estimate --quantity time-in-state": f"estimate {people} {TEN_TIMES} --quantity "
            "time-in-state",
            "estimate --band": f"estimate {people} {TEN_TIMES} --band",
            "partial": f"partial {people} {TEN_TIMES} --remove divorced",
            "test": f"test {people} --by group",
            "test --method gray (one row each)": f"test {arms(size)} --by arm --method gray",
            "check": f"check {people}",
            "incidence": f"incidence {dated(size)} {TEN_TIMES}",
            "case-control (as many controls)": f"case-control {study(size)} --at 1:9:1",
            "simulate": f"simulate {quote(RATES)} -s {quote(MARITAL)} --size {size} --end 80",
        }

    tenfold(lines, 10**5, "rows")


def model_lines(size: int) -> dict[str, str]:
    people = grouped(size, 3)
    regress = f"regress {with_covariates(size)} --covariates x1,x2,x6 --transition alive:1"
    return {
        "init": f"init {quote(marital(size))}",
        "estimate --contrast": f"estimate {people} {TEN_TIMES} --by group --contrast difference",
        "estimate --quantity intensity": f"estimate {people} {TEN_TIMES} --quantity intensity",
        "estimate --quantity summary": f"estimate {arms(size)} --by arm --quantity summary",
        "estimate --quantity mean-count": f"estimate {falls(size)} {TEN_TIMES} --quantity "
        "mean-count",
        "regress": regress,
        "regress --quantity proportionality": f"{regress} --quantity proportionality",
        "regress --quantity probability": f"regress {people} --covariates group {TEN_TIMES} "
        "--quantity probability --profile group=1",
        "regress --method fine-gray": f"{regress} --method fine-gray",
        "regress --method aalen": f"{regress} --method aalen --at 365:3285:365",
        "regress --method poisson": f"{regress} --method poisson --breaks 0:3650:365",
        "panel (a tenth as many people)": shlex.join(map(str, of_visits(size // 10)["mdmcli"][1:])),
    }


def models() -> None:
    """The growth of drafts, contrasts, smoothing, repeats, regression and panels."""
    tenfold(model_lines, 10**5, "rows")


def studies() -> None:
    """The growth of first tables, splines, standardised curves, laws and net survival."""
    checked = written(
        "checked.yaml",
        f"{EITHER_CAUSE_SPEC}derive:\n  seen: 90 * floor(exit / 90)\n"
        '  found: CASE WHEN "to" = 0 THEN seen ELSE seen + 90 END\n'
        "columns: {last_seen: seen, exit: found}\ntimes: exact\n",
    )

    def lines(size: int) -> dict[str, str]:
        people = with_covariates(size)
        regress = f"regress {people} --covariates x6,x1,x2"
        curves = f"{regress} --quantity probability --at 365,2000"
        return {
            "describe": f"describe {people} --by x6 --variables x1,x2,x7",
            "regress --spline --subgroups": f"{regress} --spline x3 --subgroups x7",
            "regress --standardise, two causes": f"{curves} --standardise x6",
            "regress --method weibull": f"{regress} --method weibull",
            "estimate, with last_seen": f"estimate {people} -s {quote(checked)} --at 360,1800",
            "estimate --quantity net-survival": shlex.join(
                map(str, of_patients(size)["mdmcli"][1:])
            ),
        }

    tenfold(lines, 10**5, "rows")


def part_lines(count: int) -> dict[str, str]:
    """For so many groups, strata or clusters, of ten people each."""
    size = 10 * count
    by_group = f"{grouped(size, count)} --by group"
    sets = with_covariates(size)
    regress = f"regress {sets} --covariates x1,x2,x6 --transition alive:1 --strata set"
    survey = surveyed(size, per_cluster=10, per_stratum=40)
    return {
        "estimate --by": f"estimate {by_group} {TEN_TIMES}",
        "estimate --by --quantity rate": f"estimate {by_group} --quantity rate",
        "aggregate-solve --by": flows_by_group(count // 10),
        "lifetable --by": life_tables(count, [0, 1, *range(5, 90, 5)]),
        "test --strata": f"test {sets} --by x6 --strata set",
        "test --strata --method gray": f"test {sets} --by x6 --strata set --method gray",
        "regress --strata": regress,
        "regress --strata --method fine-gray": f"{regress} --method fine-gray",
        "regress --strata --method poisson": f"{regress} --method poisson",
        "estimate, in a survey": f"estimate {survey} {TEN_TIMES}",
        "test, in a survey": f"test {survey} --by group",
        "regress, in a survey": f"regress {survey} --covariates x",
    }


def parts() -> None:
    """Growth from 1,000 groups, strata or clusters to 10,000; for aggregate-solve, a tenth."""
    tenfold(part_lines, 1000, "groups, strata or clusters")


def compared() -> None:
    """Tests between ever more groups, of the same 100,000 people."""

    def lines(count: int) -> dict[str, str]:
        return {
            "test, from 100 groups": f"test {arms(10**5, 50 * count)} --by arm",
            "test --method gray, from 2": f"test {arms(10**5, count)} --by arm --method gray",
            "test --method gray, from 20": f"test {arms(10**5, 10 * count)} --by arm --method gray",
            "test --method gray, from 100": f"test {arms(10**5, 50 * count)} --by arm "
            "--method gray",
            "test --method gray, from 200": f"test {arms(10**5, 100 * count)} --by arm "
            "--method gray",
        }

    tenfold(lines, 2, "groups")


def table(commands: dict[str, Command], rounds: int) -> None:
    print_header(f"work | {FIGURES}")
    for name, run in beside_reading(commands, rounds).items():
        print(f"| {name} | {run.cells} |", flush=True)


def largest() -> None:
    lines = {
        "estimate: 100 million people with ids, days, CSV": register("csv"),
        "estimate: the same from Parquet": register("parquet"),
        "estimate: 30 states, 240,000 episodes": thirty_states(),
        "test: 1 million rows, 3 groups, 3 causes": f"test {arms(10**6)} --by arm",
        "incidence: 1.05 million dated moves": f"incidence {dated(400_000)} {TEN_TIMES}",
        "aggregate-solve: 50 regions, 2,450 flows with errors": solving(50),
        "aggregate-solve: 200 regions, estimates only": solving(200),
    }
    table({name: call(line) for name, line in lines.items()}, 3)


def tables() -> None:
    spec = written("deaths.yaml", "states: [alive, dead]\ntransitions: {alive: [dead]}\n")
    complete = life_tables(1000, range(100))
    abridged = life_tables(100_000, [0, 1, *range(5, 90, 5)])
    pooled = f"{abridged} --cut group=5:100000:5"
    commands = {
        "1,000 tables of 100 ages with errors": call(f"{complete} -s {quote(spec)}"),
        "the same by the standard rule": call(complete),
        "100,000 abridged tables, at birth and at 65": call(f"{abridged} --at 0,65"),
        "the same, pooled in 20,000 classes": call(f"{pooled} --at 0,65"),
        "the same at all 19 ages": call(abridged),
        "the same as standardised rates": call(
            f"{abridged} --quantity standardised --standard esp2013"
        ),
    }
    table(commands, 5)


def smoothing() -> None:
    """Towns of 20,000 people, with Poisson deaths at Makeham's rates."""
    code = (
        "import sys, numpy as np, polars as pl; age = np.arange(100); "
        "rate = 4e-4 + 3e-5 * np.exp(0.095 * (age + 0.5)); people = np.exp(-rate.cumsum()); "
        "people = np.tile(20_000 * people / people.sum(), 1000); "
        "deaths = np.random.default_rng(0).poisson(np.tile(rate, 1000) * people); "
        "pl.DataFrame(dict(town=np.arange(1000).repeat(100), age=np.tile(age, 1000), "
        "deaths=deaths, exposure=people)).write_csv(sys.argv[1])"
    )
    data = made("towns.csv", lambda path: [sys.executable, "-c", code, path])
    commands = {
        "1,000 smoothed tables of 100 ages with errors": call(
            f"lifetable {quote(data)} --by town --smooth"
        ),
        "their rates alone, by a loop over mgcv's gam": [
            "Rscript",
            ROOT / "benchmarks" / "peers" / "gam.R",
            data,
        ],
    }
    table(commands, 3)


def projection(count: int) -> str:
    """So many regions, each with moves to all others, by 100 ages and 2 sexes, for 50 years."""
    names, draws = [f"r{at}" for at in range(count)], random.Random(count)
    ways = {name: [other for other in [*names, "dead"] if other != name] for name in names}
    model = json.dumps({"states": [*names, "dead"], "transitions": ways})
    cells = [(sex, age, name) for sex in ("female", "male") for age in range(100) for name in names]
    people = "".join(f"{sex},{age},{name},{draws.randint(500, 1500)}\n" for sex, age, name in cells)
    rates = "".join(
        f"{sex},{age},{name},{to},"
        f"{draws.uniform(0.5, 1.5) * (5e-5 * 1.1**age if to == 'dead' else 0.03 / count):.6f}\n"
        for sex, age, name in cells
        for to in ways[name]
    )
    births = "".join(f"{age},0.05\n" for age in range(15, 50))
    population, spec, moves, fertility = (
        quote(written(f"projection-{count}{name}", text))
        for name, text in (
            ("-people.csv", f"sex,age,state,population\n{people}"),
            (".yaml", model),
            ("-rates.csv", f"sex,age,from,to,rate\n{rates}"),
            ("-fertility.csv", f"age,asfr\n{births}"),
        )
    )
    files = f"{population} -s {spec} --rates {moves} --fertility {fertility}"
    return f"project {files} --start 2025 --to 2075"


def projections() -> None:
    lines = {
        "project: one region, 100 ages and 2 sexes, for 50 years": projection(1),
        "the same for 50 regions, with 500,000 rates": projection(50),
        "the same with its 510,000 rows by age": f"{projection(50)} --quantity population",
    }
    table({name: call(line) for name, line in lines.items()}, 3)


def lexis() -> None:
    """A million people who enter from 1995 on, aged 30 to 80, and are followed for ten years."""
    columns = (
        "d.select(entry=1995 + (pl.col('id') * 0.6180339887) % 1 * 15, "
        "age=30 + (pl.col('id') * 0.7548776662) % 1 * 50, "
        "years=9 + (pl.col('id') * 0.5698402910) % 1 * 2, died=(pl.col('to') > 0).cast(int))"
        ".select('entry', 'died', born=pl.col('entry') - pl.col('age'), "
        "exit=pl.col('entry') + pl.col('years')).with_columns(pl.col(pl.Float64).round(4))"
    )
    data = derived("lexis.csv", risks(10**6, False, "id,exit,to"), columns)
    spec = written(
        "lexis.yaml",
        "states: [alive, dead]\ntransitions: {alive: [dead]}\n"
        "columns: {origin: born, status: died}\nscales: {period: calendar}\n",
    )
    rates = f"estimate {quote(data)} -s {quote(spec)} --quantity rate --breaks 0:100:1"
    commands = {
        "rates by single years of age and period, 21 million pieces": call(
            f"{rates} --split period=1995:2025:1"
        ),
        "the same by R's pyears": ["Rscript", ROOT / "benchmarks" / "peers" / "pyears.R", data],
    }
    table(commands, 3)


def fertility() -> None:
    """From the birth histories of 100,000 women to those of a million, in clusters of 25."""

    def lines(size: int) -> dict[str, str]:
        script = (
            f"import sys; sys.path.insert(0, {str(ROOT)!r}); "
            "from benchmarks.births import women; "
            f"women(n_clusters={size // 25}).write_csv(sys.argv[1])"
        )
        data = quote(made(f"women-{size}.csv", lambda path: [sys.executable, "-c", script, path]))
        return {
            "fertility, of a DHS file": f"fertility {data}",
            "fertility, by single ages, in two groups": f"fertility {data} --quantity rate "
            "--breaks 15:50:1 --by v025 --contrast ratio",
        }

    tenfold(lines, 10**5, "women")


def groups() -> None:
    """Many small groups."""
    histories = f"estimate {grouped(10**5, 10_000)} --by group {TEN_TIMES}"
    lines = {
        "estimate --by: 100,000 histories in 10,000 groups": histories,
        "their medians": f"estimate {grouped(10**5, 10_000)} --by group --quantity quantile",
        "their times in state": f"{histories} --quantity time-in-state",
        "their probabilities with robust errors": f"{histories} --variance robust",
        "their smoothed intensities": f"{histories} --quantity intensity",
        "their probabilities with bands": f"{histories} --band",
        "partial, under constant intensities": histories.replace("estimate", "partial", 1)
        + " --remove divorced --method constant",
        "estimate --by: 1 million people, 3 causes, 10,000 groups": "estimate "
        f"{arms(10**6, 10_000)} --by arm --at 365:3650:365",
    }
    table({name: call(line) for name, line in lines.items()}, 3)


def start() -> None:
    melanoma = [ROOT / "sample_data" / "melanoma.csv", "-s", ROOT / "configs" / "melanoma.yaml"]
    commands: dict[str, Command] = {
        "python -c 'import numpy, polars'": [sys.executable, "-c", "import numpy, polars"],
        "the melanoma example": [MDMCLI, "estimate", *melanoma],
        "mdmcli --help": [MDMCLI, "--help"],
    }
    table(commands, 15)


if __name__ == "__main__":
    print(machine())
    sections = (
        start,
        growth,
        models,
        studies,
        parts,
        compared,
        groups,
        largest,
        tables,
        smoothing,
        projections,
        lexis,
        fertility,
    )
    for section in sections:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
