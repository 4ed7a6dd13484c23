# A published table with a column of deaths for each cause, for sample_data/deaths-by-cause.csv.
name: Deaths by cause (simulated)
time_unit: years
states: [alive, cancer, heart, other]   # a column that is headed by a state counts the moves to it
transitions:
  alive: [cancer, heart, other]
columns: {start: age, exposure: population}
