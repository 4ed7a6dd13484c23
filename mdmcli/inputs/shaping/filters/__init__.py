"""`--where`: its conditions, and the rows that they keep."""
