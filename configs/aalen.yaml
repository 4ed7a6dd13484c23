# Three constant forces that add up to 1, for sample_data/aalen-forces.csv.
name: Constant forces (simulated)
states: [alive, studied, kept, removed]
transitions:
  alive: [studied, kept, removed]
