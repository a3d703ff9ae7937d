"""Dates and times: their spellings, columns of them, and comparisons."""
