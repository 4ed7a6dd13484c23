# The long form of R's mstate, with a row for each possible transition: sample_data/layouts/mstate.csv.
time_unit: days
states: [remission, relapse, dead]
transitions:
  remission: [relapse, dead]
  relapse: [dead]
codes: {1: remission, 2: relapse, 3: dead}   # mstate numbers the states as its transition matrix does
columns:
  entry: Tstart
  exit: Tstop
  status: status                   # 1 on the row of the transition that happened; this joins a stay's rows
