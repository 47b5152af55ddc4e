"""Column generation: the loop, the master and the pricers."""
