"""Dynamic programming for one group: its best policy with bounds on the cost, and the tally of any policy.

The entry points are `optimise`, `evaluate` and, for a rough figure in milliseconds, `estimate`. The first two work
within the group's `window` of states, by the `strategy` chosen for it, and the `policies` that come out are tables
or interpolated surfaces.

They run on three kinds of state space, which `spaces` builds and caches behind one interface:

- `grid`: a few nodes, with the transition matrices written out. It gives first guesses.
- `lattice`: every state of the window. It proves bounds. Its kernels are in `band` and `carrier_band`, and
  `band_sizes` bounds their error.
- `mesh`: many nodes, for a group that is too large for a lattice. It gives estimates.

`moment_proof` needs none of them: it proves bounds from a polynomial, whose expectations `moments` gives, and `escape`
bounds what leaving the window is worth. `polynomial_grid` prices schedules with the same moments.

`axes` places the nodes of a grid or a mesh, and `transitions` gives them next year's distribution.

Two iterations work on any space. `value_iteration` repeats the sweep of `bellman` to find the best values, and
`occupancy` finds the time that a policy spends in each state. `correction` speeds both up, with the help of a grid.
"""
