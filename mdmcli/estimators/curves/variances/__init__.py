"""Robust variances of curves, and covariances between their estimates."""
