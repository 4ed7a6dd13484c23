"""What the user is told beside the numbers: errors, notes and progress."""
