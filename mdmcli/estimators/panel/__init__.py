"""Intensities from states that are seen only at visits: Kalbfleisch and Lawless (1985)."""
