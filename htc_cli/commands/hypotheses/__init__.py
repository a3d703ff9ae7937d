"""The declaration of every test."""
