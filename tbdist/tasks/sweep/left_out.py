"""Tells the user of finished jobs in a sweep's folder that its tables will not hold, and how to keep them."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from tbdist.experiment.jobs import JOBS
from tbdist.reports.words import counted
from tbdist.storage.manifest import own_summary
from tbdist.tasks.running import KEYS
from tbdist.tasks.sweep.jobs import SweepJobs, as_typed, values_words
from tbdist.tasks.sweep.result import JobResult

_MOST_JOBS_NAMED = 5
_MOST_VALUES_LISTED = 30


def _other_job_folders(folder: Path, keys: Collection[str]) -> dict[str, dict[str, Any]]:
    """Returns the swept values of each finished job in the folder that has none of these keys."""
    others = {}
    for path in (folder / JOBS).glob("*"):
        summary = None if path.name in keys else own_summary(path)
        # A sensitivity analysis keeps its batches here too, and they have no task.
        if summary and "task" in summary and not summary.get("exit_status"):
            others[path.name] = summary.get("swept_values", {})
    return others


def _wider_overrides(jobs: SweepJobs, others: Sequence[Mapping[str, Any]]) -> list[str]:
    """Returns an override for each setting whose values would have to grow to take in the other jobs."""
    swept = {axis.name: axis.shown_values for axis in jobs.axes}
    overrides = []
    for name in dict.fromkeys(name for values in others for name in values):
        own = swept.get(name)
        if own is None:
            base = jobs.base_value(name)
            own = [] if base.groups_differ or name == "current" else [base.value]
        own_values = {as_typed(value): value for value in own}
        values = {as_typed(each[name]): each[name] for each in others if name in each} | own_values
        if len(values) == len(own_values):
            continue
        texts = list(values)
        if all(isinstance(value, int | float) for value in values.values()):
            texts.sort(key=values.__getitem__)
        elif KEYS.find(name).is_free_text:
            # The command quotes such a list itself, unless it begins with a quote.
            has_quotes = any(text != values[text] for text in texts)
            texts = [as_typed(value, quotes_words=has_quotes) for value in values.values()]
        if len(texts) > _MOST_VALUES_LISTED:
            texts = [*texts[:2], "...", texts[-1]]
        overrides.append(f"{name.partition('#')[0]}={','.join(texts)}")
    return overrides


def _left_out_note(jobs: SweepJobs, others: Sequence[Mapping[str, Any]]) -> str:
    """Names the finished jobs that the sweep's tables will not hold, and says how to keep them."""
    note = f"This sweep's tables and page leave out {counted(len(others), 'finished job')} in this folder"
    names = list(dict.fromkeys(values_words(values) for values in others if values))
    if names:
        note += ": " + "; ".join(names[:_MOST_JOBS_NAMED])
    if len(names) > _MOST_JOBS_NAMED:
        note += f"; and {len(names) - _MOST_JOBS_NAMED:,} more"
    note += ". Their results stay there."
    if overrides := _wider_overrides(jobs, others):
        return (
            f"{note} To keep them in the tables, leave the other settings and files as they were, and sweep over "
            f"their values too: {shlex.join(overrides)}"
        )
    return (
        f"{note} They were made with other settings, other files or another tbdist. To keep the tables of both "
        "sweeps, give each a hydra.sweep.dir of its own."
    )


def left_out_notes(
    jobs: SweepJobs, keys: Collection[str], folder: Path, without_folders: Mapping[str, JobResult]
) -> list[str]:
    """Returns a note if the folder has finished jobs with none of these keys."""
    others = {key: result.swept_values for key, result in without_folders.items() if key not in keys}
    others |= _other_job_folders(folder, keys)
    return [_left_out_note(jobs, sorted(others.values(), key=values_words))] if others else []
