# A Lexis object of R's Epi: sample_data/layouts/lexis.csv.
time_unit: days
states: [remission, relapse, dead]
transitions:
  remission: [relapse, dead]
  relapse: [dead]
columns:
  id: lex.id
  entry: tfd                       # the time scale to analyse: age, period, time from diagnosis
  duration: lex.dur
  from: lex.Cst
  to: lex.Xst                      # equal to lex.Cst where nothing happened
