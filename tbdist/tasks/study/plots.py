"""The study's plots: the optimal policy of each group, and the solver's progress."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tbdist.engine import Round
from tbdist.model.catalogue import UNTESTED
from tbdist.reports import plots
from tbdist.reports.blocks import Picture
from tbdist.reports.formats import COUNT, NUMBER
from tbdist.reports.plots import BLUE, GREY, INK, ORANGE, Margins, Plot, new_plot
from tbdist.reports.table import Column
from tbdist.reports.words import counted
from tbdist.solver.status import relative_gap

if TYPE_CHECKING:
    from tbdist.tasks.study.result import PolicyMap

_REGION_COLOURS = (plots.PALE, ORANGE, plots.SKY, plots.GREEN, plots.PURPLE, plots.YELLOW, plots.VERMILION)
"""For no test, and then for each test."""
_MOST_DOTS_ACROSS = 30
_MOST_DOTS_UP = 40
_SMALLEST_GAP = 1e-12


def _edges(cells: np.ndarray) -> tuple[float, float]:
    """Returns the outer edges of evenly spaced cells, from their centres."""
    half = (cells[1] - cells[0]) / 2 if len(cells) > 1 else 0.5
    return cells[0] - half, cells[-1] + half


def _add_data(plot: Plot, policy: PolicyMap, tests: Sequence[str]) -> None:
    """Gives, at some sizes of the staff, each count of undetected from which the test changes."""
    rows: list[dict[str, Any]] = []
    for k in range(0, len(policy.current), 1 + len(policy.current) // _MOST_DOTS_ACROSS):
        for step in np.flatnonzero(np.diff(policy.staff_tests[k], prepend=-1)).tolist():
            test = tests[policy.staff_tests[k, step]]
            rows.append(
                {"current": int(policy.current[k]), "undetected": int(policy.undetected[step]), "test": test}
            )
    columns = [
        Column("current", "Current staff", COUNT),
        Column("undetected", "From this many undetected", COUNT),
        Column("test", "Test"),
    ]
    plot.data(columns, rows, [row["current"] for row in rows], [row["undetected"] for row in rows])


def _finding(policy: PolicyMap) -> str:
    """Tells in how many of its years the group's staff are tested."""
    tested = float(policy.time_shares[policy.staff_tests != UNTESTED].sum())
    if tested < 0.005:
        return "all but never tests current staff"
    return (
        "tests current staff every year"
        if tested > 0.995
        else f"tests current staff in about {tested:.0%} of years"
    )


def _draw_time_spent(plot: Plot, policy: PolicyMap) -> None:
    """Draws dots whose area is the time spent. Each pools a few cells, so that they stay apart."""
    bins = [
        np.linspace(*_edges(policy.current), min(len(policy.current), _MOST_DOTS_ACROSS) + 1),
        np.linspace(*_edges(policy.undetected), min(len(policy.undetected), _MOST_DOTS_UP) + 1),
    ]
    visited = np.nonzero(policy.time_shares)
    staff = policy.current[visited[0]]
    undetected = policy.undetected[visited[1]]

    def pooled(weights: np.ndarray | float) -> np.ndarray:
        return np.histogram2d(staff, undetected, bins, weights=policy.time_shares[visited] * weights)[0]

    shares = pooled(1.0)
    is_visited = shares > 0
    shares = shares[is_visited]
    mean_staff = pooled(staff)[is_visited] / shares
    mean_undetected = pooled(undetected)[is_visited] / shares
    plot.axes.scatter(mean_staff, mean_undetected, 30 * shares / shares.max() + 0.4, color=INK, linewidths=0)


def policy_picture(policy: PolicyMap, tests: Sequence[str], index: int) -> Picture:
    """Draws the test that current staff get in each state, for the group with that index."""
    regions = dict(zip(["no test", *tests], _REGION_COLOURS, strict=False))
    extent = (*_edges(policy.current), *_edges(policy.undetected))
    with new_plot(3.7, 3.0, Margins(0.62, 0.5, 0.22, 0.55)) as plot:
        axes = plot.axes
        colours = plots.palette(list(regions.values()))
        axes.imshow(
            policy.staff_tests.T, colours, vmin=-0.5, vmax=len(regions) - 0.5, extent=extent, **plots.CELLS
        )
        _draw_time_spent(plot, policy)
        _add_data(plot, policy, list(regions))
        # These draw nothing, and only give the legend its keys.
        for name, colour in regions.items():
            axes.fill([], [], facecolor=colour, edgecolor=GREY, label=name)
        axes.plot([], [], "o", markersize=4, color=INK, label="usual years")
        axes.set(xlabel="Current staff", ylabel="Undetected infections", xlim=extent[:2], ylim=extent[2:])
        plots.limit_ticks(axes.xaxis, 4, are_whole=True)
        plots.limit_ticks(axes.yaxis, 4, are_whole=True)
        plot.figure.text(0.5, 0.97, plots.shortened(policy.group), ha="center", va="top", weight="bold")
        plot.figure.legend(
            loc=(0.06, 0.83), ncols=4, fontsize=8.5, handlelength=1, columnspacing=1, handletextpad=0.4
        )
    return plot.picture(
        f"map_{index + 1:03}",
        f"In {policy.group} it {_finding(policy)}. The map is for {counted(policy.hires, 'hire')}.",
    )


def convergence_picture(history: Sequence[Round]) -> Picture:
    steps = np.arange(1, len(history) + 1)
    gaps = np.maximum([relative_gap(step.lower_bound, step.upper_bound) for step in history], _SMALLEST_GAP)
    is_proved = np.array([step.certified for step in history], dtype=bool)
    with new_plot(5.2, 2.6, Margins(0.85, 0.5, 0.2, 0.15)) as plot:
        axes = plot.axes
        stages = np.array([step.stage for step in history])
        for stage in dict.fromkeys(stages):
            axes.plot(steps[stages == stage], gaps[stages == stage], color=GREY, linewidth=1)
        rows = [
            {"step": k + 1, "gap": gaps[k], "kind": "proved" if step.certified else "estimated"}
            for k, step in enumerate(history)
        ]
        plot.data(
            [Column("step", "Step", COUNT), Column("gap", "Relative gap", NUMBER), Column("kind", "Bounds")],
            rows,
            steps,
            gaps,
        )
        if not is_proved.all():
            axes.plot(steps[~is_proved], gaps[~is_proved], "o", color=ORANGE, label="estimated")
        if is_proved.any():
            axes.plot(steps[is_proved], gaps[is_proved], "s", color=BLUE, label="proved")
        axes.set(xlabel="Step", ylabel="Relative gap", yscale="log", ylim=(_SMALLEST_GAP / 3, 3))
        axes.set_yticks([1e-12, 1e-9, 1e-6, 1e-3, 1])
        axes.set_yticks([], minor=True)
        # A logarithmic axis would label itself with formulas.
        plots.label_ticks(axes.yaxis, "{:g}".format)
        plots.limit_ticks(axes.xaxis, are_whole=True)
        axes.legend(loc="upper right", ncols=2)
    caption = (
        f"The solve ended at a gap of {gaps[-1]:.1e}. The first steps close the gap of a coarse grid, which is another "
        "and smaller problem, so the last can lie above them."
    )
    return plot.picture("convergence", caption)
