"""A stream of batches: the profile of one, and whether it is like the usual ones."""
