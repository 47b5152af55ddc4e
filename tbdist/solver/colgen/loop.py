"""Column generation: the master gives values, and the groups answer with columns, until none improves."""

from dataclasses import replace

import numpy as np

from tbdist.engine import MANY_GROUPS, for_each_group
from tbdist.solver.colgen.pricing import Candidates, for_ever, price_grid, price_paper
from tbdist.solver.colgen.run import Run


def _unseen(candidates: Candidates, seen: set[bytes]) -> Candidates:
    """Within the LP's tolerance a column that it already has can price negative, and would for ever."""
    new = [k for k, key in enumerate(candidates.keys) if key not in seen]
    seen.update(candidates.keys)
    rows, costs, laws = candidates.rows[new], candidates.costs[new], candidates.laws[new]
    return replace(candidates, rows=rows, costs=costs, laws=laws)


def generate_columns(run: Run) -> tuple[list[np.ndarray], str | None]:
    """Each group's values from the last master, and the limit that cut the loop short, if one did."""
    groups, discount = run.problem.groups, run.problem.facility.discount
    is_paper = run.problem.options.method == "paper"
    price = price_paper if is_paper else price_grid

    if len(groups) >= MANY_GROUPS and not is_paper:
        # The master's rounds are serial work, so many groups bring it columns that one round can confirm.
        first = for_each_group(run.engine, for_ever, groups)
    else:
        first = for_each_group(run.engine, price, [(*group, None) for group in groups])
    seen, starts = [set(candidates.keys) for candidates in first], [candidates.start for candidates in first]
    run.columns += sum(len(candidates.rows) for candidates in first)
    changed = run.master.open(first, discount, is_paper)
    del first
    values, least = dict(changed), dict.fromkeys(changed, 0.0)
    while True:
        run.rounds += 1
        run.check_solver()
        priced = dict(run.engine.run(price, {g: (g, (*groups[g], values[g])) for g in changed}))
        least |= {g: min(candidates.least, 0.0) for g, candidates in priced.items()}
        uppers = [float(start @ values[g]) for g, start in enumerate(starts)]
        lowers = [max(upper + least[g] / (1 - discount), 0.0) for g, upper in enumerate(uppers)]
        run.record("master", sum(lowers), sum(uppers), certified=False)

        fresh = {g: new for g in sorted(priced) if len((new := _unseen(priced[g], seen[g])).rows)}
        if not fresh or run.exhausted():
            return [values[g] for g in range(len(groups))], run.exhausted() if fresh else None
        run.columns += sum(len(candidates.rows) for candidates in fresh.values())
        changed = run.master.add(fresh)
        values |= changed
