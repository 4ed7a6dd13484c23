# An onset that is only known to lie between two check-ups, for sample_data/check-ups.csv.
name: Check-ups (simulated)
time_unit: years
states: [well, ill]
transitions:
  well: [ill]
columns:
  last_seen: last_well   # the last check-up at which the person was well
  exit: found            # the first at which they were ill; blank if there was none
levels:
  arm: [placebo, drug]
