"""Limits, the frontier, persistence and size, against the plain solve: `python -m benchmarks.variations`."""

import tempfile
from pathlib import Path

from benchmarks.groups import distinct_groups
from benchmarks.measure import SOLVE, Measured, show, tbdist
from tbdist.inputs import groups_csv

_CASES = (
    ("limits.undetected=7.5", "solver.gap=1e-4"),
    ("limits.undetected=7.5",),
    ("task=frontier", "solver.gap=1e-4"),
    ("facility=literature",),
    ("facility=clinical",),
    ("infection.persistent=true",),
    ("facility.scale=10",),
    ("facility.scale=32",),
    ("facility.scale=32", "limits.undetected=240"),
)


def _solved(*settings: str) -> Measured:
    return tbdist(*SOLVE, "engine=serial", *settings, memory=True)


def main() -> None:
    plain = _solved()

    def row(name: str, ours: Measured) -> None:
        show(
            name,
            f"{ours.solve:.1f}",
            f"{ours.solve / plain.solve:.1f}",
            f"{ours.summary['gap']:.0e}",
            f"{ours.largest:,.0f}",
        )

    row("The paper's hospital", plain)
    for case in _CASES:
        row(f"`{' '.join(case)}`", _solved(*case))
    with tempfile.TemporaryDirectory() as folder:
        groups = distinct_groups(30)
        table = Path(folder) / "groups.csv"
        table.write_text(groups_csv(groups))
        row(
            f"30 distinct groups, {sum(group.headcount for group in groups):,} staff",
            _solved(f"facility.file={table}"),
        )


if __name__ == "__main__":
    main()
