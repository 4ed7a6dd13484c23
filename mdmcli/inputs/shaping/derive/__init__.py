"""Computes the columns of the spec's `derive`, once the rows are loaded."""
