"""Cells to numbers, dates, ages and labels."""
