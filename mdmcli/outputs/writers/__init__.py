"""A module for each format of a result, and what the formats for programs share."""
