"""What the headings, titles and marks of a table say, as statistical offices lay them out."""
