"""Writes the simulated tables of sample_data: `python -m tests.inputs.published.samples`.

Examplia is an invented country. Its deaths are Poisson, at rates from Siler's law.
"""

import numpy as np

from tests.helpers import sample

AGES = np.arange(111)
BIRTHS = {"Female": 97_000, "Male": 102_000}
COUNTIES = {"Alder": (0.45, 0.9), "Birch": (0.35, 1.25), "Cedar": (0.07, 1.1)}
"""Each county's share of the people, and its rates as a multiple of the country's."""


def rates(sex, year):
    """Siler's law at the middle of each year of age: childhood, background and old age."""
    middle = AGES + 0.5
    childhood = 0.024 * np.exp(-3.6 * middle)
    background = 0.00022 if sex == "Female" else 0.00042
    old_age = (
        1.5e-5 * np.exp(0.103 * middle) if sex == "Female" else 4.6e-5 * np.exp(0.094 * middle)
    )
    return (childhood + background + old_age) * np.exp(-0.014 * (year - 2000))


def exposures(sex, year):
    """Person-years in a population that grows by 0.3% a year."""
    rate = rates(sex, year)
    alive = np.exp(rate / 2 - rate.cumsum())
    return BIRTHS[sex] * alive * np.exp(0.003 * (year - 2000 - AGES))


def write_pair(random):
    heading = f"{'Year':>6}{'Age':>7}{'Female':>13}{'Male':>13}{'Total':>13}"
    deaths = ["Examplia (simulated), Deaths (period 1x1)", "", heading]
    at_risk = ["Examplia (simulated), Exposure to risk (period 1x1)", "", heading]
    for year in (2000, 2020):
        exposure = np.array([exposures(sex, year) for sex in BIRTHS]).round(2)
        count = random.poisson(exposure * [rates(sex, year) for sex in BIRTHS])
        for lines, (female, male) in ((deaths, count), (at_risk, exposure)):
            for age in AGES:
                label = f"{age}+" if age == AGES[-1] else f"{age} "
                cells = (female[age], male[age], female[age] + male[age])
                lines.append(f"{year:>6}{label:>8}" + "".join(f"{cell:13.2f}" for cell in cells))
    sample("Deaths_1x1.txt").write_text("\n".join(deaths) + "\n")
    sample("Exposures_1x1.txt").write_text("\n".join(at_risk) + "\n")


def download_row(texts, count, population):
    """Counts below 10 are suppressed, and rates from fewer than 20 are not shown."""
    if population is None:
        population = rate = "Not Applicable"
    elif count < 20:
        rate = "Suppressed" if count < 10 else "Unreliable"
    else:
        rate = f"{1e5 * count / population:.1f}"
    cells = [f'"{text}"' if text else "" for text in texts]
    return "\t".join([*cells, "Suppressed" if count < 10 else str(count), str(population), rate])


def write_download(random):
    """In ten-year groups: by five years, WONDER gives no population from 85 on."""
    starts = [0, 1, *range(5, 90, 10)]
    fives = [0, 1, *range(5, 90, 5)]
    codes = ["1", "1-4", *(f"{start}-{start + 9}" for start in starts[2:-1]), "85+"]
    labels = ["< 1 year", *(f"{code} years" for code in codes[1:])]
    keys = ["County", "Gender", "Ten-Year Age Groups"]
    names = ["Notes", *(name for key in keys for name in (key, f"{key} Code"))]
    lines = ["\t".join([*(f'"{name}"' for name in names), "Deaths", "Population", "Crude Rate"])]
    of_country = np.zeros(2, int)
    for number, (county, (share, excess)) in enumerate(COUNTIES.items(), 1):
        place = [f"{county} County", f"9900{number}"]
        of_county = np.zeros(2, int)
        for sex in BIRTHS:
            exposure = share * exposures(sex, 2020)
            population = np.add.reduceat(exposure, starts).round().astype(int)
            count = random.poisson(np.add.reduceat(exposure * rates(sex, 2020) * excess, fives))
            count = np.add.reduceat(count, np.searchsorted(fives, starts))
            group = [*place, sex, sex[0]]
            for label, code, *cells in zip(labels, codes, count, population):
                lines.append(download_row(["", *group, label, code], *cells))
            ageless = random.poisson(30 * share)
            lines.append(download_row(["", *group, "Not Stated", "NS"], ageless, None))
            total = [count.sum() + ageless, population.sum()]
            lines.append(download_row(["Total", *group, "", ""], *total))
            of_county += total
        lines.append(download_row(["Total", *place, *[""] * 4], *of_county))
        of_country += of_county
    lines.append(download_row(["Total", *[""] * 6], *of_country))
    footer = [
        "---",
        "Dataset: Simulated deaths in Examplia, an invented country, 2020",
        "Query Parameters:",
        f"Group By: {'; '.join(keys)}",
        "Show Totals: True",
        "Show Suppressed: True",
        "Calculate Rates Per: 100,000",
        "---",
        "Caveats:",
        "1. These numbers are simulated. Only the layout is that of a download from CDC WONDER.",
        "2. Counts below 10 are Suppressed, and rates from fewer than 20 deaths are Unreliable.",
    ]
    lines += [f'"{line}"' for line in footer]
    sample("wonder-download.txt").write_text("\n".join(lines) + "\n")


def life_table(sex, random):
    """The cells of each age to 100, from three years of deaths."""
    exposure = 3 * exposures(sex, 2020)
    m = random.poisson(exposure * rates(sex, 2020)) / exposure
    a = np.where(AGES == 0, 0.14, 0.5)
    q = m / (1 + (1 - a) * m)
    alive = 100_000 * np.cumprod(np.append(1, 1 - q[:-1]))
    dying = alive * q
    lived = alive - (1 - a) * dying
    e = lived[::-1].cumsum()[::-1] / alive
    return [
        f"{x},{m[x]:.6f},{q[x]:.6f},{alive[x]:.1f},{dying[x]:.1f},{e[x]:.2f}" for x in AGES[:101]
    ]


def write_life_table(random):
    titles = ['"National life tables, Examplia (simulated)"', "Based on the years 2019-2021", ""]
    lines = [title + "," * 12 for title in titles]
    lines += ["Males,,,,,,,Females,,,,,", "age,mx,qx,lx,dx,ex,,age,mx,qx,lx,dx,ex"]
    lines += map(",,".join, zip(life_table("Male", random), life_table("Female", random)))
    sample("national-life-table.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    write_pair(generator)
    write_download(generator)
    write_life_table(generator)
