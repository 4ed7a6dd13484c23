"""A Result's chart as a figure. figure.py is the way in; the other modules need matplotlib."""
