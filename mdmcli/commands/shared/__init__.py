"""What the commands have in common: their options, their help, and how they run."""
