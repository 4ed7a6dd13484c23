# The columns that Stata's stset makes: sample_data/layouts/stset.csv.
# Give --where _st=1, to leave out the rows that stset excluded.
time_unit: days
states: [alive, dead]
transitions:
  alive: [dead]
columns:
  entry: _t0
  exit: _t
  status: _d                       # with one transition no `to` is needed; for causes, add `to: COLUMN`
