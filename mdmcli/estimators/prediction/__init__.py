"""From any fitted model to its predictions for a *profile*, a row of the design.

A model supplies one thing: the profile's hazard, by the `Fit` of fit.py. The other modules turn
hazards into curves, and errors.py gives their variances, and their covariances for a contrast.
"""
