# One row a person, with a date or time for each state: sample_data/layouts/wide.csv.
time_unit: days                    # what the dates are turned into: days, weeks, months or years
states: [remission, relapse, dead] # of two moves on one day, the state listed first is reached first
transitions:
  remission: [relapse, dead]
  relapse: [dead]
columns: {origin: diagnosed}       # time 0; name a date of birth here to get ages
wide:
  relapse: {time: relapsed}                # reached if the time is there
  dead: {time: last_seen, status: died}    # reached if the status is 1; else this time ends follow-up
