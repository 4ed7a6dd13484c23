"""From the rows of one table to its cells, by group, interval and transition."""
