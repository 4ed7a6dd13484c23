"""The probabilities of the states, and the time spent in them."""
