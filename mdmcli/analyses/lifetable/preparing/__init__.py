"""From the file's table to the one that the quantities take. Each step gives a `RateTable` again.

cohorts     `--cohort`: the diagonals of rates by age and year
fitting     `--smooth` and `--close`: fitted rates, with their covariance
reference   `--reference`: the standard that goes with each group
"""
