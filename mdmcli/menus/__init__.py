"""For each command, the table of its quantities and methods.

A table drives three things: the help, the usage errors, and which code runs. It names that code as
text, so that `--help` loads no numerical library.
"""
