"""Spreadsheets. Fastexcel reads the cells, and a survey of the file finds what it leaves out."""
