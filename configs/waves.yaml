# A simulated survey of ageing, for `mdmcli panel`: a row for each wave at which a person was seen.
name: Simulated ageing survey
time_unit: years

# The age and the state at each wave. The id is found by its name.
columns: {time: age, state: state}

# The direct moves. Any number of them may happen between two waves.
states: [healthy, disabled, dead]
transitions:
  healthy: [disabled, dead]
  disabled: [healthy, dead]

# A row in one of these states has the exact age at death, and not that of a wave.
sets: {dead: [dead]}

# This value says that the person was alive, but was not interviewed.
censored: [alive]
