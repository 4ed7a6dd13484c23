"""The quantities that are predictions."""
