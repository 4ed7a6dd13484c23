"""Intensities when only the total at risk is known: Borgan and Ramlau-Hansen (1985)."""
