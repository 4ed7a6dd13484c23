"""Methods for data that do not give the number at risk in each state.

Each is named for its paper. Start with the module of that name alone: the longer names serve it.
"""
