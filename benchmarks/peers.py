"""Curves of time and memory, then tbdist beside its peers: `python -m benchmarks.peers`. Needs the `peers` extra."""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

import tbdist
from benchmarks import explicit_mdp
from benchmarks.groups import distinct_groups, paper
from benchmarks.measure import show
from benchmarks.peer_solvers import PEERS
from tbdist.model.batch import group_models
from tbdist.model.facility import Facility
from tbdist.reports.plots import label_ticks, new_plot
from tbdist.solver.dp import spaces
from tbdist.solver.dp.strategy import strategy_for

_IMAGES = Path(__file__).parents[1] / "docs" / "images"
_NAMES = ("physician_bcg", "physician_risk3", "physician_risk2", "nurse_risk3", "nurse_risk2")


def isolated(work: Callable[[], Any], patience: float) -> tuple[Any, float, float] | str:
    """The result, seconds and peak MB of the work in a process of its own, or why there are none."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def timed() -> None:
        began = time.monotonic()
        try:
            sender.send(
                (work(), time.monotonic() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
            )
        except (tbdist.InputError, RuntimeError, MemoryError) as error:
            sender.send("refused" if isinstance(error, tbdist.InputError) else f"failed: {error}")

    child = context.Process(target=timed)
    child.start()
    answer = receiver.recv() if receiver.poll(patience) else f"over {patience:.0f} s"
    child.kill()
    child.join()
    return answer


def _ours(facility: Facility, method: str = "colgen") -> float:
    spaces.forget_all()
    return tbdist.solve(facility, solver=tbdist.SolverOptions(method=method)).objective


def _compare(label: str, facility: Facility, patience: float, gave_up: set[str]) -> set[str]:
    """Returns the solvers that have now met a group too large for them."""
    model = group_models(facility, 0)[0]
    window = strategy_for(model, "always", 1e4).window
    entries = explicit_mdp.entries(model, window)
    show(f"**{label}**", f"{window.states:,} states, {entries:.1e} entries")
    ours = isolated(partial(_ours, facility), patience)
    assert not isinstance(ours, str), ours

    def report(name: str, answer: tuple[Any, float, float] | str, build: float = 0.0) -> None:
        if isinstance(answer, str):
            gave_up.add(name)
            return show(name, answer)
        value, seconds, megabytes = answer
        times = f"build {build:.1f} s", f"solve {seconds:.2f} s", f"{(build + seconds) / ours[1]:.0f} times"
        return show(name, *times, f"{megabytes:.0f} MB", f"agrees to {abs(value / ours[0] - 1):.0e}")

    report("tbdist", ours)
    if "solver=paper" not in gave_up:
        report("solver=paper", isolated(partial(_ours, facility, "paper"), patience))
    for name, peer in PEERS.items():
        if (
            name not in gave_up
            and (needed := entries * peer.bytes_per_entry) > psutil.virtual_memory().available
        ):
            report(name, f"needs over {needed / 1e9:.0f} GB")
    if peers := [name for name in PEERS if name not in gave_up]:
        began = time.monotonic()
        mdp = explicit_mdp.build(model, window)
        build = time.monotonic() - began
        for name in peers:
            report(name, isolated(partial(PEERS[name].solve, mdp, ours[0]), patience), build)
    return gave_up


def compare_all(patience: float) -> None:
    hospital, gave_up = paper(), set[str]()
    by_name = {group.name: replace(hospital, groups=[group]) for group in hospital.groups}
    bounded = replace(hospital.groups[1].scaled(0.3), max_new=8, max_current=36, max_undetected=5)
    tiny = replace(hospital, groups=[replace(bounded, headcount=2, max_new=1, max_current=2)])
    # Imports and QuantEcon's compilation are done here, once, and are in nobody's time.
    _ours(tiny)
    warm_up = group_models(tiny, 0)[0]
    PEERS["QuantEcon"].solve(explicit_mdp.build(warm_up, strategy_for(warm_up, "always", 1e4).window), 1.0)
    cases = {"24 physicians, with stated bounds": replace(hospital, groups=[bounded])}
    for label, facility in (cases | {name: by_name[name] for name in _NAMES}).items():
        # In a process of its own, or one group's matrix would count in the next one's memory.
        answer = isolated(partial(_compare, label, facility, patience, gave_up), 3600)
        assert not isinstance(answer, str), answer
        gave_up = answer[0]


def _curve(name: str, axis: str, facilities: dict[int, Facility]) -> None:
    answers = [isolated(partial(_ours, facility), 900) for facility in facilities.values()]
    for size, answer in zip(facilities, answers, strict=True):
        show(f"{axis}: {size:,}", f"{answer[1]:.2f} s", f"{answer[2]:.0f} MB")
    for index, measure in ((1, "Seconds"), (2, "Peak memory, MB")):
        with new_plot(4.2, 2.8) as made:
            made.axes.plot(list(facilities), [answer[index] for answer in answers], "o-")
            made.axes.set(
                xscale="log" if name == "headcount" else "linear", xlabel=axis, ylabel=measure, ylim=(0, None)
            )
            label_ticks(made.axes.xaxis, "{:g}".format)
        (_IMAGES / f"{name}_{'time' if index == 1 else 'memory'}.svg").write_bytes(made.svg)


def curves() -> None:
    hospital = paper()
    group = hospital.groups[1]
    sizes = (25, 100, 250, 500, 1000, 3000, 10_000, 50_000, 250_000)
    by_size = {size: replace(hospital, groups=[group.scaled(size / group.headcount)]) for size in sizes}
    _curve("headcount", "Staff in one group", by_size)
    _curve(
        "groups",
        "Groups",
        {count: replace(hospital, groups=distinct_groups(count)) for count in (9, 30, 100, 300)},
    )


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
