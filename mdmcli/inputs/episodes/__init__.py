"""Event files in each layout, as checked histories."""
