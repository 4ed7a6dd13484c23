"""Moves over time at risk, in intervals of one time scale or of several."""
