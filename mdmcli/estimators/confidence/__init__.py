"""Confidence limits at one time, and bands that hold at all times at once."""
