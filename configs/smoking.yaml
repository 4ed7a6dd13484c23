# Deaths and person-years, for sample_data/deaths-by-smoking.csv.
name: Simulated cohort
time_unit: years
states: [alive, dead]
transitions:
  alive: [dead]
columns: {start: age, count: deaths, exposure: years}
levels:
  smoker: [never, former, current]
