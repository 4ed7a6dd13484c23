"""From influences to a robust variance, for any estimate and any design: Binder (1983).

A row's *influence* is the derivative of an estimate by the logarithm of that row's weight. The
influences are added up by *unit*: by cluster, or else by person, or else each row is one. With z a
unit's sum, the variance is

    Σ z²                                      without strata;
    Σ n/(n − 1)·(Σ z² − (Σ z)²/n)             over the strata, where one has n units.

The second is the spread of z round its stratum's mean. A unit that has none of the rows, as in a
subgroup, has z = 0 and enters only through n. The z of a stratum's only unit is centred at the mean
of all units instead, and has the factor 1. A covariance has products in place of the squares.

It assumes that units are drawn independently, as if with replacement. Where they are few, or a few
have most of the information, that variance is too small and is itself uncertain. An estimator then
gives the rows' shares of the information, of which `Units.correction` makes a factor for each z and
the degrees of freedom of Student's t.
"""
