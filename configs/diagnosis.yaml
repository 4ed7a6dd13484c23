# The time since the diagnosis, for the net survival of sample_data/register.csv.
name: Register cohort (simulated)
time_unit: years
states: [alive, dead]
transitions:
  alive: [dead]
columns: {origin: diagnosed, exit: left, status: died}
scales:               # the clocks of --reference
  age: {since: born}
  period: calendar
