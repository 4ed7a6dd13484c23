"""What is written in a figure: its type, the names of things, numbers at risk and tests."""
