"""The commands that guard a pipeline."""
