"""Saves a solution to a folder, and opens a saved run."""

import os
import warnings
from pathlib import Path

from tbdist.storage.folder import save
from tbdist.storage.runs import read_optimum, solution_files, solution_record
from tbdist.tasks.solve.result import Solution


def load_run(folder: str | os.PathLike[str]) -> Solution:
    """Opens a saved solution, from this release or any earlier one.

    Args:
        folder: That of a solve, a study, a sweep's job or a frontier's point.

    Returns:
        The solution, with its facility and policy.

    Raises:
        InputError: The folder has no finished run with a policy, is damaged, or is from a later release.
    """
    return Solution.of(read_optimum(Path(folder)))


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
