"""A small stratified cluster sample, and the variance of a design written out unit by unit."""

import numpy as np
import polars as pl

from tests.helpers import ILLNESS, histories

DESIGN = {"weight": "w", "cluster": "village", "stratum": "region"}
REGION_OF_VILLAGE = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2])


def surveyed(seed, spec=ILLNESS, size=120, **options):
    """Histories in 12 villages of 3 regions. Villages 0, 5 and 9 have nobody in the arm "x"."""
    village = pl.col("family") % 12
    data = histories(seed, spec, size=size, **options).with_columns(village=village)
    lacks_x = pl.col("village").is_in([0, 5, 9]) & (pl.col("arm") == "x")
    return data.with_columns(
        region=pl.Series(REGION_OF_VILLAGE[data["village"]]),
        arm=pl.when(lacks_x).then(pl.lit("y")).otherwise("arm"),
        age=(pl.col("id") * 7 % 11).cast(float),
    )


def with_design(spec, **roles):
    return spec | {"columns": roles or DESIGN}


def design_covariance(influences, stratum=REGION_OF_VILLAGE):
    """(estimates, estimates), from the (units, estimates) influences of every unit."""
    covariance = 0
    for one in np.unique(stratum):
        own = influences[stratum == one]
        n = len(own)
        centred = own - (own if n > 1 else influences).mean(axis=0)
        covariance = covariance + centred.T @ centred * (n / (n - 1) if n > 1 else 1)
    return covariance


def design_se(influences, stratum=REGION_OF_VILLAGE):
    return np.sqrt(design_covariance(influences, stratum).diagonal())
