"""`init`: a draft of a spec from an event file."""
