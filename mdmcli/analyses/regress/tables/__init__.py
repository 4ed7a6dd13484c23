"""The quantities that are about the coefficients."""
