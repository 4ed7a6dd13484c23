"""Estimates from times in whole units, with intensities that are constant in each unit."""
