"""From a table's batches to the rows that a call keeps. Start at `stream.load_rows`."""
