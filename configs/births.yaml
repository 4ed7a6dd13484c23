# A birth history from a household survey, for sample_data/births.csv: a row for each child.
# The columns have the names of the Demographic and Health Surveys.
name: Birth history (simulated)
time_unit: months
date_format: cmc      # century-month codes: January 1900 is 1
states: [alive, dead]
transitions:
  alive: [dead]
derive:
  # b7 is the age at death in completed months, and v008 the month of the interview.
  end: CASE WHEN b5 = 0 THEN b3 + b7 + 0.5 ELSE v008 + 0.5 END
  sampled: v005 / 1000000   # only for readable counts: it changes no estimate or error
columns:
  origin: b3          # the month of birth, so the main time scale is age
  entry: b3
  exit: end
  to: b5              # whether the child is alive
  weight: sampled
  cluster: v021
  stratum: v022
codes: {0: dead}
censored: [1]
scales:
  survey: {since: v008, unit: months}   # below 0 before the month of the interview
