"""The partial likelihood that the proportional models share, and the search for its maximum."""
