"""`task=study`: the optimum, the best schedules, and every policy evaluated and simulated."""
