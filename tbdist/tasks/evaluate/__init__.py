"""`tbdist.evaluate`: one policy's expected cost and counts. It has no command."""
