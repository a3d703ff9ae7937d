"""Tests that give every cluster the same weight (Gregg 2020)."""
