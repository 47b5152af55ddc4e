"""The paper's hospital against plain NumPy and against a bare Ray: `python -m benchmarks.solve`."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import plain
from benchmarks.groups import paper_models
from benchmarks.measure import SOLVE, run, show, tbdist
from tbdist.model.catalogue import Action
from tbdist.solver.dp.lattice import Lattice
from tbdist.solver.dp.strategy import strategy_for

_REPEATS = 5


def _best_seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(7))


def _share_of_peak() -> str:
    model = max(paper_models(), key=lambda model: model.dynamics.headcount)
    lattice, action = (
        Lattice(model.dynamics, strategy_for(model, "always", 1e4).window, 1e-8),
        Action("blood", "none").code,
    )
    matrix, values = np.ones((1500, 1500)), np.random.default_rng(0).random(lattice.start.shape)
    seconds = _best_seconds(lambda: lattice.expect(values, action))
    ours, peak = (
        lattice.flops(action) / seconds,
        2 * len(matrix) ** 3 / _best_seconds(lambda: matrix @ matrix),
    )
    return f"{ours / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s: {ours / peak:.0%}"


def main() -> None:
    runs = [
        (run(["-m", "benchmarks.bare_ray"]), tbdist(*SOLVE), tbdist("clinic=fixed")) for _ in range(_REPEATS)
    ]
    bare, whole, study = (
        statistics.median(measured.wall for measured in column) for column in zip(*runs, strict=True)
    )
    solve, groups = statistics.median(ours.solve for _, ours, _ in runs), runs[0][1].summary["groups"]
    serial, memory = tbdist(*SOLVE, "engine=serial"), tbdist(*SOLVE, memory=True)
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
