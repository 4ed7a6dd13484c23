"""Files without histories: counts, rates, dated moves, initial counts and prevalences."""
