# Two competing causes of death, for sample_data/melanoma.csv.
name: Odense melanoma study
time_unit: days
states: [alive, melanoma, other]   # everyone starts in the first
transitions:
  alive: [melanoma, other]
columns: {exit: days, to: outcome}
censored: [censored]               # the values of `outcome` that mean "still alive when last seen"
