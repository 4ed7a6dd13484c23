"""Data without ties or censoring, whose risk sets are known at a glance."""

import numpy as np
import polars as pl


def deaths_one_a_day(people):
    """At day k there are people + 1 − k at risk."""
    return pl.DataFrame({"time": np.arange(1, people + 1), "to": "dead"})
