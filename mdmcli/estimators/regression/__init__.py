"""Regression models for the intensity of one transition. See docs/regression-methods.md."""
