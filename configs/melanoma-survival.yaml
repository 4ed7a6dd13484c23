# Death from any cause, for sample_data/melanoma.csv.
name: Odense melanoma study
time_unit: days
states: [alive, dead]
transitions:
  alive: [dead]
columns: {exit: days, to: outcome}
codes: {melanoma: dead, other: dead}   # the values of `outcome` that mean a death
censored: [censored]                   # and those that mean "still alive when last seen"
