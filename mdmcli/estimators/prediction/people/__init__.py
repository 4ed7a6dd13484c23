"""Predictions for many people at once, for terms that change with time, and for a reset clock."""
