"""Reading a million records of single tests: `python -m benchmarks.records`.

Each reading is timed beside a bare `pyarrow.csv.read_csv` and one sort, by id and date.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import tbdist
from benchmarks import measure
from tbdist.inputs.log.records import RECORDS

_PEOPLE = 100_000
_GROUPS = [f"unit {k}" for k in range(50)]
_READ = (
    "import sys, tbdist; roster = tbdist.read_roster(*sys.argv[2:]); "
    "tbdist.read_history(sys.argv[1], [group.name for group in roster.groups], roster=roster)"
)


def _records(rows: int) -> pa.Table:
    """Returns ten years of tests of a roster as long as any may be, in random order."""
    rng = np.random.default_rng(0)
    is_skin = rng.random(rows) < 0.5
    millimetres = rng.choice(
        ["0 mm", "3 mm", "7 mm", "14 mm", "not read"], rows, p=[0.85, 0.05, 0.05, 0.02, 0.03]
    )
    words = rng.choice(["Negative", "Positive", "Borderline"], rows, p=[0.95, 0.03, 0.02])
    return pa.table(
        {
            "id": [f"E{person:06}" for person in rng.integers(_PEOPLE, size=rows)],
            "date": np.datetime64("2016-01-01") + rng.integers(3650, size=rows),
            "test": np.where(is_skin, "TST", "QFT-Plus"),
            "result": np.where(is_skin, millimetres, words),
            "reason": rng.choice(
                ["Annual", "New hire", "Exposure", "Repeat"], rows, p=[0.7, 0.15, 0.05, 0.1]
            ),
        }
    )


def _as_wide_export(records: pa.Table) -> pa.Table:
    """Adds times of day, and columns that are not read, up to nearly the limit on a file's size."""
    seconds = np.random.default_rng(1).integers(86_400, size=len(records))
    moments = pa.array(records["date"].to_numpy().astype("datetime64[s]") + seconds)
    wide = records.set_column(1, "date", moments)
    wide = wide.append_column("Last name", pc.binary_join_element_wise("Surname of", records["id"], " "))
    return wide.append_column("Comment", pa.repeat("x" * 110, len(records)))


def _write_roster(folder: Path) -> tuple[Path, Path]:
    people = [f"E{k:06},{_GROUPS[k % len(_GROUPS)]},40,{2010 + k % 15}-03-01" for k in range(_PEOPLE)]
    (folder / "roster.csv").write_text("\n".join(["id,title,hourly pay,hire date", *people]))
    (folder / "mapping.csv").write_text("\n".join(["title,group", *(f"{name},{name}" for name in _GROUPS)]))
    return folder / "roster.csv", folder / "mapping.csv"


def _seconds(work: Callable[[], object]) -> float:
    """Returns the CPU time of all threads, which other work on the machine disturbs least."""
    began = time.process_time()
    work()
    return time.process_time() - began


def _bare(path: Path) -> None:
    pa.csv.read_csv(path).sort_by([("id", "ascending"), ("date", "ascending")])


def _refused(path: Path, roster: tbdist.GroupTable) -> None:
    try:
        tbdist.read_history(path, _GROUPS, roster=roster)
    except tbdist.InputError as error:
        if "limit" in str(error):
            return
    raise SystemExit("One row more than the limit was not refused.")


def main(repeats: int) -> None:
    records = _records(RECORDS.max_rows + 1)
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "records.csv"
        files = _write_roster(Path(name))
        began = time.process_time()
        roster = tbdist.read_roster(*files)
        measure.show(f"The roster of {_PEOPLE:,}", f"{time.process_time() - began:.1f} s")
        measure.show("Records", "File", "Bare", "Read", "Ratio", "Memory, with the roster", "One row more")
        for label, table in (
            ("Five columns", records),
            ("A wide export with times", _as_wide_export(records)),
        ):
            pa.csv.write_csv(table.slice(1), path)
            read = partial(tbdist.read_history, path, _GROUPS, roster=roster)
            pairs = [(_seconds(partial(_bare, path)), _seconds(read)) for _ in range(repeats)]
            bare, own = map(statistics.median, zip(*pairs, strict=True))
            memory = measure.run(["-c", _READ, str(path), *map(str, files)], memory=True).largest
            size = path.stat().st_size / 1e6
            pa.csv.write_csv(table, path)
            refusal = _seconds(partial(_refused, path, roster))
            cells = (
                f"{bare:.2f} s",
                f"{own:.2f} s",
                f"{own / bare:.1f}",
                f"{memory:,.0f} MB",
                f"{refusal:.2f} s",
            )
            measure.show(label, f"{size:.0f} MB", *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    main(parser.parse_args().repeats)
