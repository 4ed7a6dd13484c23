"""The public functions, one module or package each.

Each checks its options, reads its files, calls estimators for each group, says what the reader must
know, and makes a table. What several of them share is in `common`. No statistics live here.
"""
