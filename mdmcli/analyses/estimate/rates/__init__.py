"""`estimate --quantity rate`. Start at `results.py`."""
