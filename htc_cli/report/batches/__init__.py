"""The rows of `monitor` in the formats for people, beside any tests of the same check file."""
