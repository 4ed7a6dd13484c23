# Events that repeat, for sample_data/admissions.csv. A patient has a row for each admission to
# hospital, and a last one for the death or the end of follow-up.
name: Simulated heart failure trial
time_unit: days
states: [alive, dead]
transitions:            # leave this out if nobody can die
  alive: [dead]
repeats:                # events that leave the person in their state
  alive: [admission]
columns: {exit: day, to: event}   # without an `entry`, a row starts where the one before it ends
levels:
  care: [usual, clinic]   # the first is the reference
