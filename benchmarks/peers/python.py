"""A Python peer, at its fastest: it reads through polars, and only the columns that it needs."""

import sys

import numpy as np
import polars as pl

peer, path, times = sys.argv[1], sys.argv[2], [float(text) for text in sys.argv[3].split(",")]
data = pl.read_csv(path, columns=["exit", "to"])
exit, cause = data["exit"].to_numpy(), data["to"].to_numpy()
if peer == "statsmodels":
    from statsmodels.duration.survfunc import CumIncidenceRight

    fit = CumIncidenceRight(exit, cause)
    curves = [(fit.times, estimate, se) for estimate, se in zip(fit.cinc, fit.cinc_se)]
else:
    from lifelines import AalenJohansenFitter

    fits = [AalenJohansenFitter(seed=1).fit(exit, cause, state) for state in (1, 2, 3)]
    curves = [
        (one.timeline, one.cumulative_density_.to_numpy()[:, 0], np.sqrt(one.variance_.to_numpy()))
        for one in fits
    ]
print("time,state,estimate,se")
for state, (grid, estimate, se) in enumerate(curves, 1):
    for time, row in zip(times, np.searchsorted(grid, times, side="right") - 1):
        print(time, state, estimate[row], se[row], sep=",")
