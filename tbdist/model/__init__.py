"""The inputs, the tests and policies, one person's year, and the clinic's waits. No I/O."""
