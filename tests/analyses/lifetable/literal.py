"""An ordinary life table written out age by age, and simulated counts to try it on."""

import math

import numpy as np
import polars as pl

ABRIDGED = [0, 1, *range(5, 90, 5)]
CAUSES = {"states": ["alive", "cancer", "other"], "transitions": {"alive": ["cancer", "other"]}}


def true_rates(starts, level=1.0):
    """(ages, causes): high in infancy, and rising with age."""
    age = np.array(starts) + 0.5
    cancer = 2e-5 * np.exp(0.075 * age)
    other = 0.03 * np.exp(-2 * age) + 3e-4 + 2e-5 * np.exp(0.1 * age)
    return level * np.column_stack([cancer, other])


def counts(seed=0, starts=ABRIDGED, level=1.0, exposure=2e5, **labels):
    """A table with a row for each age, and a column of deaths for each cause."""
    deaths = np.random.default_rng(seed).poisson(true_rates(starts, level) * exposure) + 1
    columns = {"age": starts, "cancer": deaths[:, 0], "other": deaths[:, 1], "exposure": exposure}
    return pl.DataFrame(labels | columns)


def makeham(age):
    """A force of mortality."""
    return 4e-4 + 3e-5 * np.exp(0.095 * age)


def survivors(age):
    """At that force."""
    return np.exp(-4e-4 * age - 3e-5 * np.expm1(0.095 * age) / 0.095)


def town(size, starts=range(101), seed=0):
    """A year's deaths among stationary people at that force. With no seed, those expected."""
    ages = np.arange(0.005, 130, 0.01)
    people = size * survivors(ages) / survivors(ages).sum()
    first = np.searchsorted(ages, starts)
    deaths = np.add.reduceat(people * makeham(ages), first)
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths)
    return pl.DataFrame(
        {"age": starts, "deaths": deaths, "exposure": np.add.reduceat(people, first)}
    )


def all_causes(table):
    """The same without the causes, for a call with no spec."""
    return table.with_columns(deaths=pl.col("cancer") + pl.col("other")).drop("cancer", "other")


def rates_of(table):
    """(ages, causes)"""
    return table.select("cancer", "other").to_numpy() / table["exposure"].to_numpy()[:, None]


def a_of(rule, starts, m, i, sex):
    """The years lived in closed interval i by those who die in it."""
    x, n = starts[i], starts[i + 1] - starts[i]
    if rule == "constant":
        return 1 / m[i] - n / math.expm1(n * m[i])
    if rule == "chiang":
        return 0.1 if (x, n) == (0, 1) else n / 2
    if sex == "both":
        return (a_of(rule, starts, m, i, "male") + a_of(rule, starts, m, i, "female")) / 2
    if (x, n) == (0, 1):
        return a_of_infants(m[0], sex)
    if (x, n) == (1, 4):
        if sex == "male":
            return 1.651 - 2.816 * m[0] if m[0] < 0.107 else 1.352
        return 1.522 - 1.518 * m[0] if m[0] < 0.107 else 1.361
    if n > 1 and x >= 15:
        before, after = max(i - 1, 0), min(i + 1, len(starts) - 2)
        run = (starts[after] + starts[after + 1] - starts[before] - starts[before + 1]) / 2
        return n / 2 - n**2 * (m[i] - math.log(m[after] / m[before]) / run) / 12
    return n / 2


def a_of_infants(m, sex):
    if sex == "male":
        if m < 0.023:
            return 0.14929 - 1.99545 * m
        return 0.02832 + 3.26021 * m if m < 0.08307 else 0.29915
    if m < 0.01724:
        return 0.14903 - 2.05527 * m
    return 0.04667 + 3.88089 * m if m < 0.06891 else 0.31411


def life_table(rates, rule="standard", sex="both", starts=ABRIDGED, kept=(True, True)):
    """The columns a, q, l, L and e, from (ages, causes) rates. The last interval is open."""
    m = rates.sum(axis=1)
    remaining = rates @ np.array(kept) / m
    columns = {"a": [], "q": [], "l": [1.0], "L": []}
    for i, n in enumerate(np.diff(starts)):
        a = a_of(rule, starts, m, i, sex)
        q = n * m[i] / (1 + (n - a) * m[i])
        q_left = 1 - (1 - q) ** remaining[i]
        a_left = n + remaining[i] * q / q_left * (a - n)
        if rule == "constant":
            a_left = a_of(rule, starts, m * remaining, i, sex)
        alive = columns["l"][-1]
        columns["a"].append(a_left)
        columns["q"].append(q_left)
        columns["l"].append(alive * (1 - q_left))
        columns["L"].append(n * alive * (1 - q_left) + a_left * alive * q_left)
    open_rate = m[-1] * remaining[-1]
    columns["a"].append(1 / open_rate)
    columns["q"].append(1.0)
    columns["L"].append(columns["l"][-1] / open_rate)
    table = {name: np.array(column) for name, column in columns.items()}
    return table | {"e": np.cumsum(table["L"][::-1])[::-1] / table["l"]}


def gradient(function, rates):
    """(ages, causes, ...): by central differences."""
    found = []
    for cell in np.ndindex(rates.shape):
        step = np.zeros(rates.shape)
        step[cell] = 1e-5 * rates[cell]
        found.append((function(rates + step) - function(rates - step)) / (2 * step[cell]))
    return np.reshape(found, (*rates.shape, *np.shape(found[0])))


def delta_se(function, table):
    """The standard error of a function of the rates, from Poisson counts."""
    rates = rates_of(table)
    variance = rates / table["exposure"].to_numpy()[:, None]
    return np.sqrt(np.einsum("ac,ac...->...", variance, gradient(function, rates) ** 2))
