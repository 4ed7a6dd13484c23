"""Life tables from rates by age, and what demographers derive from them."""
