"""The profiles of `monitor`, gathered in the one pass."""
