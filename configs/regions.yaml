name: Regions of Examplia (simulated)
states: [capital, coast, hills, dead]
transitions:
  capital: [coast, hills, dead]
  coast: [capital, hills, dead]
  hills: [capital, coast, dead]
time_unit: years
