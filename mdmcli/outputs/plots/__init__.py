"""A Result's chart as a figure. figure.py is the way in; it and options.py load no matplotlib."""
