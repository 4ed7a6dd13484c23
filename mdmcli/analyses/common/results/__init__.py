"""Arrays of estimates into the tables of a result."""
