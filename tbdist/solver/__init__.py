"""Finds the optimal policy of independent groups, with bounds on its cost. docs/method.md explains the method.

From the top down:

- `colgen` solves a whole facility by column generation, with or without limits. Start at `colgen.solve`.
- `options` holds the settings that a solve takes, and `optimum` the records that it returns.
- `dp` does the dynamic programming of one group, and `lp` solves linear programs with Gurobi or HiGHS.
- `numerics` has small numerical tools, and `status` the reasons for which a solve ends.

The model's own symbols are used throughout: `x` new hires, `y` current staff, `u` undetected infections, α the
chance of infection, γ the discount factor, and a prime for next year's value. `g` is a group's index. A test is an
index into the catalogue's names, where 0 is no test, and an action is a code of the catalogue.
"""
