"""From the stays of a layout to each person's history, checked and on the clock of ticks."""
