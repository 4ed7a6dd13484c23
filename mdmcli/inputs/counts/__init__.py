"""Small files of counts and shares: initial counts, prevalences, standards and dated moves."""
