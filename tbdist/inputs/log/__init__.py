"""A testing log in its two forms, counts and records of single tests, and the files that tbdist writes of each."""
