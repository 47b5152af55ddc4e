"""This checkout beside the last release, through the command: `python -m benchmarks.release`."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.measure import Measured, Row, show_rows, tbdist

RELEASE = "eb9bb77"
_ROOT = Path(__file__).resolve().parents[1]
_SYSTEM = ("facility=clinical", f"facility.file={_ROOT / 'examples' / 'system.csv'}")
_PRICE_CURVE = ("-m", "task=solve", "cost.cu=range(500,50000,100)")
_COMPARISONS = ("-m", "task=compare", "facility=clinical")
_NO_FOLDERS = "sweep.files=none"
_SHORT_RUN_REPEATS = 3
_NOISE = 1.05
"""How much longer a time may be and still count as no slower."""


def _serial(*settings: str, python: Path | None = None, folder: Path | None = None) -> Measured:
    return tbdist(*settings, "engine=serial", cpus=1, python=python, folder=folder)


def _faster(work: str, before: float, now: float, target: float) -> Row:
    measured = f"{before:.3g} s before, {now:.3g} s now: {before / now:.1f} times as fast"
    if target == 1:
        return Row(work, measured, "no slower", now <= _NOISE * before)
    return Row(work, measured, f"{target} times", before / now >= target)


def _same_command(work: str, target: float, settings: Sequence[str], release: Path) -> Iterator[Row]:
    """Times one command on both sides in turn, and takes the medians."""
    run = partial(tbdist, cpus=2) if "engine=ray" in settings else _serial
    pairs = [(run(*settings, python=release).wall, run(*settings).wall) for _ in range(_SHORT_RUN_REPEATS)]
    before, now = map(statistics.median, zip(*pairs, strict=True))
    yield _faster(work, before, now, target)


def _price_curve(release: Path) -> Iterator[Row]:
    before = _serial(*_PRICE_CURVE, python=release).wall
    with tempfile.TemporaryDirectory() as folder:
        now = _serial(*_PRICE_CURVE, _NO_FOLDERS, folder=Path(folder)).wall
        jobs = pq.read_table(Path(folder) / "sweep.parquet").to_pydict()
    yield _faster("495 solves along `cost.cu`, with no folders", before, now, 6)
    widest = max(jobs["gap"])
    yield Row("Their widest gap", f"{widest:.2e}", "proved, 1e-6", widest <= 1e-6 and all(jobs["certified"]))
    yield _faster("The same, with every job's folder", before, _serial(*_PRICE_CURVE).wall, 3)


def _comparisons(release: Path) -> Iterator[Row]:
    """The release runs every fourth price and every fifth beta, since each of its jobs takes as long."""
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        few = ("cost.cb=range(20,120,8)", "infection.beta=range(0.01,0.405,0.05)")
        many = ("cost.cb=range(20,120,2)", "infection.beta=range(0.01,0.405,0.01)")
        before = _serial(*_COMPARISONS, *few, python=release, folder=Path(old)).wall
        now = _serial(*_COMPARISONS, *many, _NO_FOLDERS, folder=Path(new)).wall
        theirs = _recommended_costs(Path(old))
        ours = _recommended_costs(Path(new))
        files = sum(path.is_file() for path in Path(new).rglob("*"))
    yield _faster(f"A job among {len(ours):,} comparisons", before / len(theirs), now / len(ours), 40)
    worst = max(abs(ours[job] / cost - 1) for job, cost in theirs.items())
    yield Row(f"Their costs, in {len(theirs)} jobs", f"within {worst:.0e}", "5e-4", worst <= 5e-4)
    yield Row("Their files", str(files), "under 100", files < 100)


def _recommended_costs(folder: Path) -> dict[tuple[float, float], float]:
    rows = pq.read_table(folder / "sweep.parquet").to_pylist()
    return {(row["cost.cb"], round(row["infection.beta"], 6)): row["schedule_cost"] for row in rows}


def _large_groups(release: Path) -> Iterator[Row]:
    settings = (*_SYSTEM, "task=solve", "facility.scale=5")
    before = _serial(*settings, python=release)
    now = _serial(*settings)
    yield _faster("The solve of the clinical system, at five times its size", before.solve, now.solve, 5)
    gap = now.summary["gap"]
    yield Row("Its gap", f"{gap:.1e}", "proved, 1e-6", gap <= 1e-6 and now.summary["certified"])


ROWS: dict[str, Callable[[Path], Iterator[Row]]] = {
    "study": partial(_same_command, "The study of the paper's hospital", 2, ()),
    "system": partial(_same_command, "The study of the clinical system", 2, _SYSTEM),
    "large": _large_groups,
    "mission": partial(
        _same_command, "`-m cost.cu=1000,5000`, on Ray", 1.5, ("-m", "cost.cu=1000,5000", "engine=ray")
    ),
    "prices": _price_curve,
    "comparisons": _comparisons,
    "frontier": partial(_same_command, "Eight frontier points", 2, ("task=frontier", "frontier.points=8")),
    "two_jobs": partial(_same_command, "A sweep of two solves", 1, ("-m", "task=solve", "cost.cu=1000,5000")),
    "beta": partial(
        _same_command,
        "Five solves along `infection.beta`",
        1,
        ("-m", "task=solve", "infection.beta=range(0.1,0.55,0.1)"),
    ),
}


def _installed_release() -> Path:
    folder = _ROOT / "outputs" / f"release-{RELEASE}"
    if not (folder / "bin" / "tbdist").exists():
        print(f"Installing {RELEASE} into {folder} ...", file=sys.stderr)
        venv.create(folder, with_pip=True)
        source = f"git+{_ROOT.as_uri()}@{RELEASE}"
        subprocess.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", source], check=True)
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(ROWS)}. All by default")
    parser.add_argument(
        "--release", type=Path, help=f"an environment with {RELEASE}; else one is made in outputs/"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}. Choose from {', '.join(ROWS)}")
    python = (arguments.release or _installed_release()).absolute() / "bin" / "python"
    if not python.exists():
        parser.error(f"--release must be a virtual environment, but there is no {python}")
    return show_rows(row for name in arguments.rows or ROWS for row in ROWS[name](python))


if __name__ == "__main__":
    sys.exit(main())
