# Relapse, with death before relapse as a competing risk, for sample_data/layouts/wide.csv.
time_unit: months
states: [remission, relapse, dead]
transitions:
  remission: [relapse, dead]               # nothing leaves `relapse`, so only the first event counts
columns: {origin: diagnosed}
wide:
  relapse: {time: relapsed}                # reached if the time is there
  dead: {time: last_seen, status: died}    # reached if the status is 1; else this time ends follow-up
