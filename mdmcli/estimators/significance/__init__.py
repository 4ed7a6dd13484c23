"""Significance tests: between groups or transitions, and against a known intensity."""
