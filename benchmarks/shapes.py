"""What sites, more tests and small groups add to a run's time, on one core: `python -m benchmarks.shapes`."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

import tbdist
from benchmarks import measure
from benchmarks.groups import distinct_groups, paper
from benchmarks.measure import Measured, Row, show_rows

_SITES = 30
_GROUPS_AT_A_SITE = 10
_MORE_TESTS = (
    "tests.second_blood={like:blood,price:40,fp:0.19}",
    "tests.second_skin={like:skin,price:12,fp:0.2}",
)
_TINY = (4, 5, 5, 6, 7)
_SENSITIVITY = ("task=sensitivity", "clinic=queue", "sensitivity.draws=16")


def _at_most(work: str, seconds: float, yardstick: float, target: float) -> Row:
    measured = f"{seconds:.3g} s against {yardstick:.3g} s: {seconds / yardstick:.2f} times as long"
    return Row(work, measured, f"at most {target} times", seconds <= target * yardstick)


def _serial(*settings: str) -> Measured:
    return measure.tbdist(*settings, "engine=serial", cpus=1)


def _seconds(task: Callable[..., object], facility: tbdist.Facility, limits: tbdist.Limits) -> float:
    began = time.monotonic()
    with threadpool_limits(1):
        task(facility, limits=limits)
    return time.monotonic() - began


def _binding_budget(hospital: tbdist.Facility) -> tbdist.Limits:
    """Returns one halfway between what the best schedules would spend, and a skin test at hire alone."""
    wanted = tbdist.compare(hospital).policies["schedule"].per_year.cash
    least = tbdist.evaluate(hospital, tbdist.Schedule("skin")).per_year.cash
    return tbdist.Limits(budget=max((wanted + least) / 2, 1.01 * least))


def _sites() -> Iterator[Row]:
    groups = [group.scaled(0.5) for group in distinct_groups(_SITES * _GROUPS_AT_A_SITE)]
    hospitals = {f"site_{k}": replace(paper(), groups=tuple(groups[k::_SITES])) for k in range(_SITES)}
    budgets = {site: _binding_budget(hospital) for site, hospital in hospitals.items()}
    at_sites = [
        replace(group, site=site) for site, hospital in hospitals.items() for group in hospital.groups
    ]
    system = replace(paper(), groups=tuple(at_sites), sites={site: {} for site in hospitals})
    for task in (tbdist.compare, tbdist.solve):
        apart = sum(_seconds(task, hospital, budgets[site]) for site, hospital in hospitals.items())
        together = _seconds(task, system, tbdist.Limits(sites=budgets))
        yield _at_most(
            f"`{task.__name__}` of {_SITES} sites with budgets, against each alone", together, apart, 1.5
        )


def _more_tests() -> Iterator[Row]:
    four = _serial("task=solve", *_MORE_TESTS).solve
    yield _at_most("The paper's solve with four tests, against two", four, _serial("task=solve").solve, 3)


def _sensitivity_of(preset: str, *headcounts: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "groups.csv"
        rows = (f"group_{k},{headcount},{30 + 10 * k}\n" for k, headcount in enumerate(headcounts))
        table.write_text("group,headcount,wage\n" + "".join(rows))
        return _serial(*_SENSITIVITY, f"facility={preset}", f"facility.file={table}").wall


def _small_groups() -> Iterator[Row]:
    seven = _sensitivity_of("clinical", 300, 7)
    yield _at_most(
        "A clinical sensitivity with a group of 7, against 220",
        seven,
        _sensitivity_of("clinical", 300, 220),
        1.5,
    )
    for preset in ("clinical", "paper"):
        tiny = _sensitivity_of(preset, *_TINY)
        large = _sensitivity_of(preset, *(100 * headcount for headcount in _TINY))
        yield _at_most(
            f"A sensitivity of five groups of about 5, against 500, `facility={preset}`", tiny, large, 3
        )


ROWS = {"sites": _sites, "tests": _more_tests, "small": _small_groups}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(ROWS)}. All by default")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}. Choose from {', '.join(ROWS)}")
    return show_rows(row for name in arguments.rows or ROWS for row in ROWS[name]())


if __name__ == "__main__":
    sys.exit(main())
