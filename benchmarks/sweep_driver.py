"""The CPU time of a sweep's driver, apart from its workers': `python -m benchmarks.sweep_driver`.

The jobs are solves of one tiny group, for which the driver's part is greatest. Start-up is included.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import SOLVE, show
from benchmarks.serial_part import cpu_by_part

_TABLE = "group,headcount,wage,max_new,max_current,max_undetected\nward,1,40,1,2,1\n"


def measure(name: str, jobs: int, python: Path | None = None) -> float:
    """Shows the milliseconds for each job, and returns the seconds for all."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "ward.csv"
        table.write_text(_TABLE)
        sweep = ("-m", *SOLVE, f"facility.file={table}", f"cost.cu=range(1000,{1000 + jobs})")
        seconds = cpu_by_part(*sweep, python=python)
    parts = (seconds["driver"], seconds["workers"] + seconds["master"], seconds["Ray"], seconds.total())
    show(name, *(f"{1000 * part / jobs:.2f}" for part in parts))
    return seconds.total()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument(
        "--release", type=Path, help="the Python of an environment with a release, to compare with"
    )
    arguments = parser.parse_args()
    show("CPU ms for each job", "driver", "workers", "Ray", "all")
    print("|---" * 5 + "|")
    now = measure("This checkout", arguments.jobs)
    if arguments.release:
        earlier = measure("The release", arguments.jobs, arguments.release.absolute())
        print(f"\nIn all, this checkout takes {now / earlier:.2f} times the release's CPU time.")


if __name__ == "__main__":
    main()
