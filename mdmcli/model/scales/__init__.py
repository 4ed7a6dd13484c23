"""Time scales that run beside the main one, such as the calendar or the time since diagnosis.

definitions   what the spec's `scales` and `--split` say
rulers        where a scale's values lie on the main scale, for each stay
anniversaries breaks that are whole months or years from a date
pieces        stays cut where they cross the breaks of some scales
splitting     `Episodes` cut into such pieces, which become groups, strata or covariates
"""
