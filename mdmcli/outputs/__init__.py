"""A Result as a terminal table, CSV, JSON or a plot."""
