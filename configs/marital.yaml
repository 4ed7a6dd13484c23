# Marriage, its ends and remarriage, for sample_data/marital.csv and marital-rates.csv.
name: Marital histories (simulated)
time_unit: years
states: [single, married, widowed, divorced, dead]
transitions:
  single: [married, dead]
  married: [widowed, divorced, dead]
  widowed: [married, dead]
  divorced: [married, dead]
sets: {dead: [dead]}               # for `incidence`: who is no longer in the population
