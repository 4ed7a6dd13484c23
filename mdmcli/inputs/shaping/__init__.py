"""Which rows are kept, and which groups they make."""
