"""Solves a facility by column generation. A master LP gives prices, and the groups answer with better columns.

`solve` is the entry point. It takes a `problem`, which is the groups with their strategies, and a `run`, which holds
the engine, the `master` and the clock.

Without limits the groups are independent, and a column is an action in one state. `pricing` generates those on each
group's grid, and `finish` takes the master's values from there to every state, and bounds the optimum.

With limits, a column is a group's whole policy (a Dantzig-Wolfe decomposition). `pool` has the groups find policies at
given prices, and keeps them. `choice` is the master that mixes them, `limited` searches for the limits' prices, and
`infeasible` explains limits that cannot be met.
"""
