# A register cohort with dates, for sample_data/register.csv.
name: Register cohort (simulated)
time_unit: years
states: [alive, dead]
transitions:
  alive: [dead]
columns:
  origin: born        # the main time scale counts from here, so it is age
  entry: diagnosed    # nobody is at risk before this day
  exit: left
  status: died
scales:               # other clocks, for --split and --reference
  period: calendar
  since: {since: diagnosed}
