"""`init`: a draft of a spec, which decides what a file proves and asks for the rest.

`inspection` reads the columns, and `shapes` picks the rules that apply to them. Each rule returns
settings of a `draft`. `names` says what a column's name suggests.
"""
