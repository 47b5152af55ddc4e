"""The paper's hospital against plain NumPy and against a bare Ray: `python -m benchmarks.solve`."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import plain
from benchmarks.groups import certified_window, paper_models
from benchmarks.measure import SOLVE, run, show, tbdist
from tbdist.model.catalogue import UNTESTED, join_code
from tbdist.solver.dp.lattice import Lattice

_REPEATS = 5


def _best_seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(7))


def _share_of_peak() -> str:
    """Compares an exact sweep of the largest group with a large matrix product, in operations a second."""
    model = max(paper_models(), key=lambda model: model.dynamics.headcount)
    lattice = Lattice(model.dynamics, certified_window(model), 1e-8)
    action = join_code(model.dynamics.weakest_hire_test, UNTESTED)
    values = np.random.default_rng(0).random(lattice.start.shape)
    matrix = np.ones((1500, 1500))
    ours = lattice.flops(action) / _best_seconds(lambda: lattice.expect(values, action))
    peak = 2 * len(matrix) ** 3 / _best_seconds(lambda: matrix @ matrix)
    return f"{ours / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s: {ours / peak:.0%}"


def main() -> None:
    bare_runs = []
    solve_runs = []
    study_runs = []
    for _ in range(_REPEATS):
        bare_runs.append(run(["-m", "benchmarks.bare_ray"]))
        solve_runs.append(tbdist(*SOLVE))
        study_runs.append(tbdist("clinic=fixed"))
    bare = statistics.median(measured.wall for measured in bare_runs)
    whole = statistics.median(measured.wall for measured in solve_runs)
    study = statistics.median(measured.wall for measured in study_runs)
    solve = statistics.median(measured.solve for measured in solve_runs)
    groups = solve_runs[0].summary["groups"]
    serial = tbdist(*SOLVE, "engine=serial")
    memory = tbdist(*SOLVE, memory=True)
    with threadpool_limits(1):
        plain_seconds, objectives, plain_sweeps = plain.solve_paper()
        share = _share_of_peak()
    differences = [
        abs(theirs / group["objective"] - 1) for theirs, group in zip(objectives, groups, strict=True)
    ]
    show("seconds.solve on Ray", f"{solve:.2f} s")
    show("seconds.solve, engine=serial", f"{serial.solve:.2f} s")
    show(
        "Plain NumPy policy iteration",
        f"{plain_seconds:.1f} s",
        f"{plain_seconds / solve:.1f} times",
        f"agrees to {max(differences):.0e}",
    )
    show("Sweeps per group", [group["sweeps"] for group in groups], f"plain: {plain_sweeps}")
    show("An exact sweep against a large matrix product", share)
    show(
        "The rest of the run",
        f"{whole - solve:.1f} s",
        f"bare Ray {bare:.1f} s",
        f"{(whole - solve) / bare:.2f} times",
    )
    show("The study", f"{study:.1f} s", f"task=solve {whole:.1f} s", f"{study / whole:.2f} times")
    show("Memory", f"largest process {memory.largest:.0f} MB", f"all {memory.together:.0f} MB")


if __name__ == "__main__":
    main()
