"""A module for each kind of figure. Each has a function that draws a Chart on a Page."""
