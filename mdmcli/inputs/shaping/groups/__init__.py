"""The columns of `--by` and `--strata` as groups, with their classes, labels and order."""
