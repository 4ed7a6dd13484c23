"""Files with a row for each visit, and the state that was seen at it."""
