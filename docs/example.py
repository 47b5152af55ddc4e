"""Simulates the hospital of director.md, person by person, and writes its roster and its records of tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tbdist
from tbdist.inputs.files import csv_text

FIRST_DAY = date(2016, 1, 1)
LAST_DAY = date(2025, 12, 31)
_FIRST_SIMULATED_YEAR = 1980
_PREVALENCE = 0.02
_LEAVE = 0.15
_NOT_READ = 0.03
_BORDERLINE = 0.02
_CLINICAL = tbdist.preset("clinical")
_LIKE = _CLINICAL.groups[_CLINICAL.index("nurses")]
"""The group whose test errors, attendance and exposures everyone has."""


class Post(NamedTuple):
    title: str
    department: str
    staff: int
    wage: float
    risk: float


POSTS = (
    Post("Registered Nurse", "Emergency", 120, 48, 0.006),
    Post("Registered Nurse", "Chest Clinic", 40, 48, 0.05),
    Post("Lab Technologist", "Laboratory", 60, 34, 0.001),
    Post("Registered Nurse", "Medicine", 200, 46, 0.002),
    Post("Nursing Assistant", "Surgery", 160, 22, 0.002),
    Post("Clerk", "Admissions", 70, 24, 0.0005),
    Post("Accountant", "Finance", 50, 36, 0.0005),
)


class Record(NamedTuple):
    day: date
    test: str
    result: str
    reason: str


@dataclass
class Employee:
    """One person, whose tests are drawn as their years pass."""

    post: Post
    hired: date
    left: date
    rng: np.random.Generator
    is_infected: bool = False
    is_found: bool = False

    def _happens(self, chance: float) -> bool:
        return bool(self.rng.random() < chance)

    def _skin(self, day: date, reason: str) -> list[Record]:
        """Returns a skin test, after any that were not read."""
        if self._happens(_NOT_READ):
            return [Record(day, "TST", "Not read", reason), *self._skin(day + timedelta(7), reason)]
        is_positive = self._happens(1 - _LIKE.skin_fn if self.is_infected else _LIKE.skin_fp)
        size = self.rng.integers(10, 23) if is_positive else self.rng.choice([0, 0, 0, 0, 0, 0, 3, 7])
        return [Record(day, "TST", f"{size} mm", reason)]

    def _blood(self, day: date, reason: str, false_positive: float = _LIKE.blood_fp) -> list[Record]:
        if self._happens(_BORDERLINE):
            retaken = self._blood(day + timedelta(7), reason, false_positive)
            return [Record(day, "QFT-Plus", "Indeterminate", reason), *retaken]
        is_positive = self._happens(1 - _LIKE.blood_fn if self.is_infected else false_positive)
        return [Record(day, "QFT-Plus", "Positive" if is_positive else "Negative", reason)]

    def _confirmed(self, tests: list[Record]) -> list[Record]:
        """Adds the blood test that follows a positive. Whoever is positive twice is not tested again."""
        last = tests[-1]
        if not _is_positive(last):
            return tests
        false_positive = _LIKE.blood_fp if last.test == "TST" else _CLINICAL.confirm.false_repeat
        repeats = self._blood(last.day + timedelta(10), "Repeat", false_positive or 0.0)
        self.is_found = _is_positive(repeats[-1])
        return tests + repeats

    def records(self) -> Iterator[Record]:
        """Yields a two-step test at hire, any tests after exposures each summer, and each November's round."""
        self.is_infected = self._happens(_PREVALENCE) or self._happens(self.post.risk)
        steps = self._skin(self.hired - timedelta(20), "New hire")
        if not _is_positive(steps[-1]):
            steps += self._skin(steps[-1].day + timedelta(14), "New hire")
        yield from self._confirmed(steps)
        for year in range(self.hired.year + 1, LAST_DAY.year + 1):
            round_day = date(year, 11, 1) + timedelta(int(self.rng.integers(21)))
            if self.is_found or self.left <= round_day:
                return
            is_new = not self.is_infected and self._happens(self.post.risk)
            self.is_infected |= is_new
            if self._happens(_LIKE.traced if is_new else _LIKE.exposure_rate):
                day = date(year, 5, 1) + timedelta(int(self.rng.integers(60)))
                yield from self._confirmed(self._blood(day, "Post-exposure"))
            if not self.is_found and self._happens(_LIKE.attendance):
                yield from self._confirmed(self._skin(round_day, "Annual"))


def _is_positive(record: Record) -> bool:
    size = record.result.removesuffix(" mm")
    return int(size) >= 10 if size.isdigit() else record.result == "Positive"


def _employees(rng: np.random.Generator) -> Iterator[Employee]:
    """Yields those who worked during the records' years. A leaver's post is filled within a month."""
    for post in POSTS:
        for _ in range(post.staff):
            hired = date(_FIRST_SIMULATED_YEAR, 1, 1)
            while hired <= LAST_DAY:
                left = hired + timedelta(60 + int(rng.exponential(365 / _LEAVE)))
                if left >= FIRST_DAY:
                    yield Employee(post, hired, left, rng)
                hired = left + timedelta(int(rng.integers(1, 30)))


def write(folder: Path, seed: int = 6) -> None:
    """Writes roster.csv and records.csv."""
    rng = np.random.default_rng(seed)
    employees = sorted(_employees(rng), key=lambda employee: employee.hired)
    roster = []
    records = []
    for number, employee in enumerate(employees, 10001):
        post = employee.post
        left = str(employee.left) if employee.left <= LAST_DAY else ""
        wage = f"{post.wage * rng.uniform(0.9, 1.1):.2f}"
        roster.append([f"E{number}", post.title, post.department, wage, str(employee.hired), left])
        for day, *rest in employee.records():
            if FIRST_DAY <= day <= LAST_DAY:
                records.append([f"E{number}", str(day), *rest])
    records.sort(key=lambda record: record[1])
    files = {
        "roster.csv": [
            ["# A simulated roster. These people do not exist."],
            ["Employee ID", "Job Title", "Department", "Hourly Rate", "Hire Date", "Termination Date"],
            *roster,
        ],
        "records.csv": [
            ["# Simulated records of TB tests. These people do not exist."],
            ["Employee ID", "Test Date", "Test Name", "Result", "Reason"],
            *records,
        ],
    }
    for name, rows in files.items():
        (folder / name).write_text(csv_text(rows), encoding="utf-8")
