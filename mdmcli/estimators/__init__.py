"""The statistics: arrays in, named arrays out. docs/methods.md has the notation.

paper                            what                               module
-------------------------------  ---------------------------------  -------------------------------
Aalen (1973), sections 7 and 8   tests against a known intensity    significance/one_sample
Aalen (1973), section 8          the band of a cumulative hazard    confidence/bands
Aalen (1978), (2.2)              cumulative hazards                 curves/nelson_aalen
Aalen (1978), (2.1), (2.4), §5   competing risks, partial chains    curves/states/competing_risks
Aalen (1978), section 5          covariances over time              curves/variances/covariances
Aalen (1978), section 6          constant intensities               curves/states
Aalen (1980, 1989)               additive hazards                   regression/additive
Aalen and Johansen (1978)        probabilities in any state space   curves/states/aalen_johansen
Andersen, Hansen, Keiding (1991) predicted state probabilities      prediction/states
Arriaga (1984)                   a gap in expectancy by age         life_tables/decomposition
Binder (1983)                    the variance of a survey design    robust
Borgan and Gill (1982)           cases and controls                 incomplete/case_control
Borgan and Ramlau-Hansen (1985)  only the total at risk is known    incomplete/incidence
Brookmeyer and Crowley (1982)    quantiles and their limits         curves/quantiles
Chiang (1968, 1984)              ordinary and cause-deleted tables  life_tables/one_state
Cox (1972)                       proportional hazards               regression/cox
Dobson and others (1991)         standardised rates                 life_tables/standardisation
Eilers and Marx (1996)           rates smoothed over age            smoothing/p_splines
Fay and Feuer (1997)             limits beside empty cells          life_tables/empty_cells
Fine and Gray (1999)             cumulative incidence by covariates regression/fine_gray
Ghosh and Lin (2000)             mean counts of repeated events     curves/mean_count
Gill (1985)                      moves without exposures            incomplete/gill
Gill (1985), in each unit        times in whole units               curves/whole_units
Grambsch and Therneau (1994)     tests of proportionality           regression/proportionality
Gray (1988)                      equal cumulative incidence         significance/gray
Hoem and Funck Jensen (1982)     multi-state life tables            life_tables/multi_state
Holford (1980)                   Poisson regression                 regression/poisson
Horiuchi and others (2008)       a gap in any state space           life_tables/decomposition
Jaeckel (1972)                   robust variances                   curves/variances/jackknife
Kalbfleisch and Lawless (1985)   states seen only at visits         panel/likelihood
Lee and Carter (1992)            forecasts of mortality             forecasts/lee_carter
Li and Lee (2005)                coherent forecasts                 forecasts/extrapolation
Mantel (1966)                    log-rank tests                     significance/logrank
Mantel and Haenszel (1959)       rate ratios                        incomplete/case_control
Pohar Perme and others (2012)    net survival                       curves/net_survival
Preston and others (2001)        measures of fertility              fertility
Ramlau-Hansen (1983)             smoothed intensities               smoothing/ramlau_hansen
Rogers (1975)                    population projections             projection
Sullivan (1971)                  healthy life expectancy            life_tables/one_state
Thatcher and others (1998)       Kannisto's law at old ages         smoothing/kannisto
Tsiatis (1981)                   predictions for a profile          regression/proportional
Turnbull (1976)                  moves between two visits           curves/turnbull

The classic methods are in curves/rates, confidence/limits and simulation.
numerics/ has the linear algebra and the tails of distributions, and no statistics of its own.

Vectors are rows. A docstring gives an array's shape by naming its axes, as in (times, states).
"""
