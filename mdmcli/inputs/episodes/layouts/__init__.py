"""The ways in which an event file may be laid out, each read as `Stays`."""
