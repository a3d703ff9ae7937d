"""Rank tests and rank correlation for clustered data."""
