"""What a policy costs, and which schedules to recommend.

From the bottom: `cohort` and `grid` compute tallies, and `pricer` chooses between them and the solver's own
evaluation. `evaluator` adds contact between groups. `recommend` searches the schedules that `allowed` leaves.
"""
