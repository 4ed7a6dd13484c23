"""How an analysis gets its data: `Files`, and what it does to the data that it has read."""
