"""Data designs, and studies of how often the tests reject on them."""
