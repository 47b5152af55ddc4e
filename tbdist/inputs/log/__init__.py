"""The rows of a testing log, and an empty log to fill in."""
