"""Runs a declared test over its subsets; design checks; the gate."""
