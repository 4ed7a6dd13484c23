"""A Result as a table in one of the formats that formats.py lists, or as a plot."""
