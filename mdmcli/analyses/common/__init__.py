"""What several analyses share: their files, groups, windows and tables."""
