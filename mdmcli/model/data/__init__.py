"""The data as the readers hand them to the analyses."""
