"""Deaths from a known Lee-Carter model: `python benchmarks/deaths.py FILE` writes 100 ages in 70
years.
"""

import sys

import numpy as np
import polars as pl
from numpy.typing import NDArray


def true_rates(starts: NDArray[np.int64], k: NDArray[np.float64]) -> NDArray[np.float64]:
    """(years, ages). As k rises by 1, the rates fall by 3% at birth and by 1% at 100."""
    at_zero = 0.01 * np.exp(-2.0 * starts) + 3e-4 + 4e-5 * np.exp(0.095 * starts)
    return at_zero * np.exp(-np.outer(k, 0.03 - 0.0002 * starts))


def deaths(
    starts: NDArray[np.int64], k: NDArray[np.float64], births: float, random: np.random.Generator
) -> pl.DataFrame:
    """A row for each age in each year from 1950 on. The last age is open."""
    widths = np.diff(starts, append=starts[-1] + 2)
    exposure = np.tile(births * widths * np.exp(-((starts / 85) ** 6)), len(k)).round(2)
    return pl.DataFrame(
        {
            "year": np.repeat(1950 + np.arange(len(k)), len(starts)),
            "age": [*map(str, starts[:-1]), f"{starts[-1]}+"] * len(k),
            "deaths": random.poisson(exposure * true_rates(starts, k).ravel()),
            "exposure": exposure,
        }
    )


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    walk = generator.normal(1, 1, 70).cumsum()
    deaths(np.arange(100), walk, 100_000, generator).write_csv(sys.argv[1])
