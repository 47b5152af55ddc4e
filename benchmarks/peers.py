"""Curves of time and memory, then tbdist beside its peers: `python -m benchmarks.peers`. Needs the `peers` extra."""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

import tbdist
from benchmarks import explicit_mdp
from benchmarks.groups import certified_window, distinct_groups, paper
from benchmarks.measure import show
from benchmarks.peer_solvers import PEERS
from tbdist.model.batch import group_models
from tbdist.model.facility import Facility
from tbdist.reports.plots import label_ticks, new_plot
from tbdist.solver.dp import spaces

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
_NAMES = ("physician_bcg", "physician_risk3", "physician_risk2", "nurse_risk3", "nurse_risk2")


class _Timed(NamedTuple):
    """What some work returned, with its seconds and its peak memory."""

    value: Any
    seconds: float
    megabytes: float


def _isolated(work: Callable[[], Any], patience: float) -> _Timed | str:
    """Does the work in a process of its own, for at most `patience` seconds. If it gives no result, says why."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def timed() -> None:
        began = time.monotonic()
        try:
            value = work()
        except tbdist.InputError:
            sender.send("refused")
        except (RuntimeError, MemoryError) as error:
            sender.send(f"failed: {error}")
        else:
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            sender.send(_Timed(value, time.monotonic() - began, megabytes))

    child = context.Process(target=timed)
    child.start()
    result = receiver.recv() if receiver.poll(patience) else f"over {patience:.0f} s"
    child.kill()
    child.join()
    return result


def _finished(work: Callable[[], Any], patience: float) -> _Timed:
    """Does `_isolated`, for work that must succeed."""
    result = _isolated(work, patience)
    if isinstance(result, str):
        raise SystemExit(f"The benchmark cannot go on: {result}")
    return result


def _ours(facility: Facility, method: str = "colgen") -> float:
    spaces.forget_all()
    return tbdist.solve(facility, solver=tbdist.SolverOptions(method=method)).objective


def _compare(label: str, facility: Facility, patience: float, gave_up: set[str]) -> set[str]:
    """Shows every solver's figures for one group. Returns the solvers that have now met a group too large for them."""
    model = group_models(facility, 0)[0]
    window = certified_window(model)
    entries = explicit_mdp.entries(model, window)
    show(f"**{label}**", f"{window.states:,} states, {entries:.1e} entries")
    ours = _finished(partial(_ours, facility), patience)

    def report(name: str, result: _Timed | str, build_seconds: float = 0.0) -> None:
        if isinstance(result, str):
            gave_up.add(name)
            show(name, result)
            return
        show(
            name,
            f"build {build_seconds:.1f} s",
            f"solve {result.seconds:.2f} s",
            f"{(build_seconds + result.seconds) / ours.seconds:.0f} times",
            f"{result.megabytes:.0f} MB",
            f"agrees to {abs(result.value / ours.value - 1):.0e}",
        )

    report("tbdist", ours)
    if "solver=paper" not in gave_up:
        report("solver=paper", _isolated(partial(_ours, facility, "paper"), patience))
    for name, peer in PEERS.items():
        needed = entries * peer.bytes_per_entry
        if name not in gave_up and needed > psutil.virtual_memory().available:
            report(name, f"needs over {needed / 1e9:.0f} GB")
    remaining = [name for name in PEERS if name not in gave_up]
    if remaining:
        began = time.monotonic()
        mdp = explicit_mdp.build(model, window)
        build_seconds = time.monotonic() - began
        for name in remaining:
            report(name, _isolated(partial(PEERS[name].solve, mdp, ours.value), patience), build_seconds)
    return gave_up


def compare_all(patience: float) -> None:
    """Compares the solvers on ever larger groups."""
    hospital = paper()
    bounded = replace(hospital.groups[1].scaled(0.3), max_new=8, max_current=36, max_undetected=5)
    tiny = replace(hospital, groups=[replace(bounded, headcount=2, max_new=1, max_current=2)])
    # Imports and QuantEcon's compilation are done here, once, and are in nobody's time.
    _ours(tiny)
    warm_up = group_models(tiny, 0)[0]
    PEERS["QuantEcon"].solve(explicit_mdp.build(warm_up, certified_window(warm_up)), 1.0)

    cases = {"24 physicians, with stated bounds": bounded}
    cases |= {name: hospital.groups[hospital.names.index(name)] for name in _NAMES}
    gave_up: set[str] = set()
    for label, group in cases.items():
        # In a process of its own, or one group's matrix would count in the next one's memory.
        facility = replace(hospital, groups=[group])
        gave_up = _finished(partial(_compare, label, facility, patience, gave_up), 3600).value


def _curve(name: str, x_label: str, facilities: dict[int, Facility]) -> None:
    """Solves the facilities, and draws time and memory against their sizes."""
    results = [_finished(partial(_ours, facility), 900) for facility in facilities.values()]
    for size, result in zip(facilities, results, strict=True):
        show(f"{x_label}: {size:,}", f"{result.seconds:.2f} s", f"{result.megabytes:.0f} MB")
    plots = (
        ("time", "Seconds", [result.seconds for result in results]),
        ("memory", "Peak memory, MB", [result.megabytes for result in results]),
    )
    x_scale = "log" if name == "headcount" else "linear"
    for measure, y_label, amounts in plots:
        with new_plot(4.2, 2.8) as made:
            made.axes.plot(list(facilities), amounts, "o-")
            made.axes.set(xscale=x_scale, xlabel=x_label, ylabel=y_label, ylim=(0, None))
            label_ticks(made.axes.xaxis, "{:g}".format)
        (_IMAGES / f"{name}_{measure}.svg").write_bytes(made.svg)


def curves() -> None:
    """Draws the curves against one group's headcount, and against the number of groups."""
    hospital = paper()
    group = hospital.groups[1]
    sizes = (25, 100, 250, 500, 1000, 3000, 10_000, 50_000, 250_000)
    by_size = {size: replace(hospital, groups=[group.scaled(size / group.headcount)]) for size in sizes}
    _curve("headcount", "Staff in one group", by_size)
    by_count = {count: replace(hospital, groups=distinct_groups(count)) for count in (9, 30, 100, 300)}
    _curve("groups", "Groups", by_count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--patience", type=float, default=60, help="seconds that a solver may take for one group"
    )
    parser.add_argument("--only", choices=("peers", "curves"))
    options = parser.parse_args()
    with threadpool_limits(1):
        if options.only != "peers":
            curves()  # first, while this process is still small
        if options.only != "curves":
            compare_all(options.patience)


if __name__ == "__main__":
    main()
