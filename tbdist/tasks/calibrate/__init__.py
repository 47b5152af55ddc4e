"""`task=calibrate`: the β that gives a target infection rate."""
