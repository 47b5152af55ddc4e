"""`tbdist.simulate`: one policy's simulated years. It has no command."""
