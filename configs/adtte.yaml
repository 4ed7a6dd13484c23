# A CDISC ADTTE data set: sample_data/layouts/adtte.csv.
# It stacks several endpoints, so choose one, as in --where PARAMCD=OS.
time_unit: days
states: [event-free, event]
transitions:
  event-free: [event]
derive:
  happened: CNSR = 0               # each positive value is a reason for censoring
columns: {id: USUBJID, exit: AVAL, status: happened}
