# Borgan and Ramlau-Hansen's (1985) example, for sample_data/danish-women.csv.
name: Danish women born in 1940 (rebuilt)
time_unit: years
states: [single, married, dead]    # `married` is ever married
transitions:
  single: [married, dead]
  married: [dead]
sets: {dead: [dead]}               # a move into these leaves the population, and needs no `from`
