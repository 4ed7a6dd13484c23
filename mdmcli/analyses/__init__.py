"""The public functions: each reads its inputs, calls estimators, and returns a Result."""
