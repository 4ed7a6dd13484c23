"""Life tables, rates and counts, laid out as statistical offices publish them."""
