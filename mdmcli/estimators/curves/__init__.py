"""Estimates over time from individual histories, with censoring and delayed entry."""
