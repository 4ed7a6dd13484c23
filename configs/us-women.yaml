# Gill's (1985) example, for sample_data/us-women.csv.
name: US women aged 20 to 24, 1960
time_unit: years
states: [single, married, widowed, divorced, dead]
transitions:
  single: [married, dead]
  married: [widowed, divorced, dead]
  widowed: [married, dead]
  divorced: [married, dead]
