"""Forces of morbidity from cases and controls: Borgan and Gill (1982)."""
