# Couples from the day on which they move in together. Each row stands for `count` of them.
name: Cohabitations (simulated)
time_unit: years
times: completed  # 2 means that at least two years had passed, and not yet three
states: [cohabiting, married, separated]
transitions:
  cohabiting: [married, separated]
censored: [withdrawn]
columns: {exit: years, to: outcome}
