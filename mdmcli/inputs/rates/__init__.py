"""The one reader of tables of counts and rates. `reader.py` takes these steps in turn:

cells/columns      which column holds what
cells/rows         each row's interval, group and `flows`
cells/tabulation   the rows added up in cells, and checked against each other
cells/intervals    the ends that the file does not give, and the gaps
exposures          a second file's exposures, matched with the deaths
diagnostics        numbers that cannot be what they are taken for
births             what differs in a table of fertility
pooling            groups added up
regression         the covariates and strata of each cell, for a model
"""
