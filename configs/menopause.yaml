# Borgan and Gill's (1982) example, for sample_data/pustulosis.csv and menopause.csv.
name: Pustulosis and menopause
time_unit: years
states: [before, after, ill-before, ill-after]
transitions:
  before: [after, ill-before]
  after: [ill-after]
  ill-before: [ill-after]
sets:                              # a move from a healthy state to a diseased one is an onset
  healthy: [before, after]
  diseased: [ill-before, ill-after]
