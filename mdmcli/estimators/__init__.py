"""One module a method: arrays in, arrays out. The formulas are in docs/methods.md."""
