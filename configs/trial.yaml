# Illness and death, for sample_data/trial.csv. A row ends at a move, or where a smoker gives up.
name: Simulated trial
time_unit: years
states: [well, ill, dead]
transitions:
  well: [ill, dead]
  ill: [dead]
levels:
  arm: [placebo, drug]   # the first is the reference
