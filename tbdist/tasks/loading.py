"""Saves a solution to a folder, and opens a saved run."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from tbdist.errors import InputError
from tbdist.model.facility import Facility
from tbdist.storage.folder import save
from tbdist.storage.formats import read_parquet
from tbdist.storage.manifest import POLICIES, first_damaged, own_summary
from tbdist.storage.runs import facility_from, read_optimum, solution_files, solution_record
from tbdist.storage.swap import recover
from tbdist.tasks.solve.result import Solution


@dataclass(frozen=True, repr=False)
class SavedRun:
    """A run that has no one policy: a comparison, a fit, a calibration, a frontier, a sensitivity analysis or a sweep.

    Attributes:
        summary: The content of its summary.json.
    """

    folder: Path
    summary: Mapping[str, Any]

    @property
    def task(self) -> str:
        """Its task, or `sweep`."""
        return self.summary["task"]

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def settings(self) -> Mapping[str, Any]:
        """Nested, as Hydra composed them. A sweep has those in which all its jobs agree."""
        return self.summary.get("settings", {})

    @property
    def facility(self) -> Facility | None:
        """What a comparison ran on. None for a task whose summary does not hold it."""
        return facility_from(self.summary["facility"]) if "facility" in self.summary else None

    def tables(self) -> dict[str, pa.Table]:
        """Reads its Parquet files.

        Returns:
            The tables, by their paths in the folder without the suffix, such as `tables/summary`.

        Raises:
            InputError: One of them is missing or has changed.
        """
        names = [name for name in self.summary["files"] if name.endswith(".parquet")]
        _refuse_damage(self.folder, self.summary, names)
        return {name.removesuffix(".parquet"): read_parquet(self.folder / name) for name in names}

    def job(self, number: int) -> "Solution | SavedRun":
        """Opens one job of a sweep.

        Args:
            number: As in the column `job` of its table `sweep`.

        Returns:
            What `load_run` gives for that job's folder.

        Raises:
            InputError: This is no sweep, or the job has no folder.
        """
        folders = (
            read_parquet(self.folder / "sweep.parquet")["folder"].to_pylist() if self.task == "sweep" else []
        )
        if number not in range(len(folders)) or folders[number] is None:
            raise InputError(f"number is {number!r}, but {self.folder} has no folder of such a job.")
        return load_run(self.folder / folders[number])

    def __repr__(self) -> str:
        return f"A saved {self.task}, with the status {self.status}, in {self.folder}"


def _refuse_damage(folder: Path, summary: Mapping[str, Any], names: Iterable[str]) -> None:
    if damaged := first_damaged(folder, summary, names):
        raise InputError(
            f"The run in {folder} is damaged: {damaged} is missing or has changed. "
            "Restore it from a copy, or run it again."
        )


def load_run(folder: str | os.PathLike[str]) -> Solution | SavedRun:
    """Opens the folder of any task or of a sweep, from this release or any earlier one.

    Args:
        folder: That of a run, a sweep, a sweep's job or a frontier's point.

    Returns:
        For a solve, a study or a frontier's point, the solution with its facility and policy. For any other, its
        summary and tables.

    Raises:
        InputError: The folder has no finished run, is damaged, or is from a later release.
    """
    path = Path(folder)
    recover(path)
    summary = own_summary(path)
    if summary is None or POLICIES in summary["files"] or summary.get("task") in (None, "solve", "study"):
        return Solution.of(read_optimum(path))
    _refuse_damage(path, summary, [])
    return SavedRun(path, summary)


def save_run(solution: Solution, folder: str | os.PathLike[str]) -> None:
    """Saves a solution as the command does, in place of any earlier run in the folder.

    Args:
        solution: What `solve` returned, or a study's `solution`.
        folder: It is made if need be.

    Returns:
        Nothing.

    Raises:
        InputError: A file that no run wrote is in the way.
        TbdistError: The folder cannot be written.
    """
    for note in save(Path(folder), solution_record(solution), solution_files(solution)):
        warnings.warn(note, stacklevel=2)
