"""Sweeps on one CPU and two, and with many small jobs: `python -m benchmarks.sweeps`."""

from pathlib import Path
from statistics import fmean

from benchmarks.measure import SOLVE, show, tbdist

_GRID = ("-m", *SOLVE, "cost.cu=range(1000,6000,500)", "infection.beta=range(0.05,0.15,0.01)")
_SMALL = Path(__file__).parents[1] / "tests" / "data" / "small.csv"


def _scaling() -> None:
    """Shows what a second CPU gains, and what a job costs beside a run of its own."""
    two = tbdist(*_GRID, memory=True, cpus=2)
    one = tbdist(*_GRID, memory=True, cpus=1)
    show("100 jobs", f"one CPU {one.wall:.0f} s", f"two {two.wall:.0f} s", f"{one.wall / two.wall:.2f} times")
    singles = [
        tbdist(*SOLVE, "engine=serial", f"cost.cu={cu}", f"infection.beta={beta}")
        for cu in (1500, 3000, 5000)
        for beta in (0.06, 0.13)
    ]
    show(
        "CPU time of a job, Ray's included",
        f"{two.cpu / 100:.2f} s",
        f"a lone serial run {fmean(run.wall for run in singles):.2f} s",
        f"its seconds.solve {fmean(run.solve for run in singles):.2f} s",
    )


def _many_small_jobs() -> None:
    for count in (100, 1000):
        axis = f"cost.cu=range(1000,{1000 + count})"
        sweep = tbdist("-m", *SOLVE, f"facility.file={_SMALL}", axis, memory=True)
        show(f"{count:,} small jobs", f"{sweep.wall:.1f} s", f"driver {sweep.driver:.0f} MB")


if __name__ == "__main__":
    _scaling()
    _many_small_jobs()
