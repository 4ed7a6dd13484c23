# A CDISC ADTTE data set: sample_data/layouts/adtte.csv.
# It stacks several endpoints, so choose one, as in --where PARAMCD=OS.
time_unit: days
states: [event-free, event]
transitions:
  event-free: [event]
columns: {id: USUBJID, exit: AVAL, to: CNSR}
codes: {0: event}                  # CNSR is 0 for an event, the reverse of a status
censored: [1, 2, 3]                # each positive value is a reason for censoring
