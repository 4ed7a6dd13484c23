"""Text files, such as CSV: from bytes to lines, and from lines to cells."""
