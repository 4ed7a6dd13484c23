"""Times in whole units, such as completed years: the units, and what is known of each."""
