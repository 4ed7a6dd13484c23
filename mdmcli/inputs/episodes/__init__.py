"""Event files in each layout, as checked histories. Start at `reader.read_episodes`."""
