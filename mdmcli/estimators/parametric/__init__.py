"""Models in which the hazard is a formula of time: the families, their likelihood, and a fit."""
