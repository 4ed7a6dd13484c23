"""Regression models for the intensity of one transition. See docs/methods/regression.md."""
