"""Which columns are read, which rows are kept, and which groups they make."""
