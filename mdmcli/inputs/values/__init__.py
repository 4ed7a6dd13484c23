"""A column's cells as numbers, dates, ages, states and ids; and the refusal of bad ones."""
