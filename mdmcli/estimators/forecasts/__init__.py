"""Death rates carried into the future: the fit, the years to leave out of it, and the forecast."""
