"""How the advice changes in a sweep, in plain words."""

from collections.abc import Iterable, Sequence

from tbdist.model.catalogue import Catalogue
from tbdist.reports.advice_plots import NO_ADVICE
from tbdist.reports.formats import money
from tbdist.reports.table import is_number
from tbdist.reports.words import advice_words, change_of_advice, counted, sentences
from tbdist.tasks.sweep.cube import Cube
from tbdist.tasks.sweep.jobs import SweepJobs, values_words

_MOST_SETTINGS_TOLD = 4
_MOST_CHANGES_TOLD = 3
_MOST_JOBS_NAMED = 3


def centre_words(cube: Cube, axes: Iterable[int]) -> str:
    """Says where these settings are held, and how that stands to their base values."""
    clauses = []
    for axis in axes:
        steps = cube.axes[axis]
        base = cube.base[axis]
        clause = f"{steps.setting.phrase} at {cube.value_words(axis, cube.centre)}"
        usual = "its base value"
        if base.groups_differ:
            clause += " in every group"
            usual = "the commonest of the groups' own values"
        if base.value == steps.values[cube.centre[axis]]:
            clause += f", {usual}"
        elif is_number(base.value) and steps.are_numbers and cube.centre[axis] == cube.nearest[axis]:
            clause += f", the nearest to {usual}, {steps.setting.write(base.value)}"
        clauses.append(clause)
    return "; and ".join(clauses)


def held_words(cube: Cube, *axes: int) -> str:
    """Returns the end of a caption, which says where the settings of the other axes are held."""
    held = centre_words(cube, (axis for axis in cube.varied if axis not in axes))
    return f", with {held}" if held else ""


def _changes_words(moves: str, told: Sequence[str], count: int) -> str:
    times = "once" if count == 1 else f"{count} times"
    rest = "The report lists the other changes." if count > len(told) else ""
    return sentences(f"{moves}, the advice changes {times}.", *told, rest)


def _along(cube: Cube, axis: int) -> str:
    """Tells how the advice changes as one setting moves from the centre."""
    setting, values = cube.axes[axis]
    if cube.axes[axis].are_numbers or len(values) == 2:
        moves = f"As {setting.phrase} goes from {setting.write(values[0])} to {setting.write(values[-1])}"
    else:
        moves = f"As {setting.phrase} goes through its {len(values)} values"

    changes = [(before, after) for before, after in cube.changes(axis) if cube.is_in_line(before, axis)]
    if not changes:
        if NO_ADVICE in cube.advice[cube.through_centre(axis)]:
            return f"{moves}, some jobs give no advice."
        if any(cube.changes(axis)):
            return f"{moves}, the advice does not change, but it does at other values of the rest."
        return f"{moves}, the advice does not change."
    if prices := cube.break_evens(axis):
        nearest = sorted(prices, key=lambda price: abs(price - values[cube.centre[axis]]))
        told = [f"At {money(price)}, {prices[price]}." for price in sorted(nearest[:_MOST_CHANGES_TOLD])]
        return _changes_words(moves, told, len(prices))
    if len(values) == 2:
        before, after = changes[0]
        return f"{moves}, {change_of_advice(cube.schedules_at(before), cube.schedules_at(after))}."

    told = []
    by_distance = sorted(changes, key=lambda pair: abs(pair[0][axis] + 0.5 - cube.centre[axis]))
    for before, after in sorted(by_distance[:_MOST_CHANGES_TOLD]):
        change = change_of_advice(cube.schedules_at(before), cube.schedules_at(after))
        between = f"{cube.value_words(axis, before)} and {cube.value_words(axis, after)}"
        told.append(f"Somewhere between {between}, {change}.")
    return _changes_words(moves, told, len(changes))


def advice_paragraphs(cube: Cube, catalogue: Catalogue) -> list[str]:
    """Tells the advice at the centre, and how each setting changes it. Empty if no job gives advice."""
    if not cube.schedules:
        return []
    if len(cube.schedules) == 1:
        advice = advice_words(cube.schedules[0], catalogue)
        if not cube.varied:
            return [advice]
        if NO_ADVICE in cube.advice:
            return [f"Every job that has advice has this. {advice}"]
        settings = " and ".join(cube.axes[axis].setting.phrase for axis in cube.varied)
        return [f"The advice is the same at every value tried of {settings}. {advice}"]
    at_centre = cube.schedules_at(cube.centre)
    advice = advice_words(at_centre, catalogue) if at_centre else "That job gives no advice."
    opening = f"Take {centre_words(cube, cube.varied)}. {advice}"
    if len(cube.varied) > 1:
        opening += " From there, each setting moves alone:"
    return [opening, *(_along(cube, axis) for axis in cube.varied[:_MOST_SETTINGS_TOLD])]


def no_advice_words(cube: Cube, jobs: SweepJobs) -> str:
    """Names the jobs that give no advice, in a sweep where others do."""
    without = [job for job in range(jobs.count) if cube.letter_of(job) is None]
    if not without or not cube.schedules:
        return ""
    names = [values_words(jobs.values(job)) for job in without[:_MOST_JOBS_NAMED]]
    if len(without) > _MOST_JOBS_NAMED:
        names.append(f"and {len(without) - _MOST_JOBS_NAMED:,} more")
    return f"There is no advice in {len(without):,} of {counted(jobs.count, 'job')}: {'; '.join(names)}."
