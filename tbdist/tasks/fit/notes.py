"""What a reader of a fit must know about the log and the settings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from tbdist.model.catalogue import BUILT_IN_TESTS
from tbdist.model.facility import Facility
from tbdist.model.history import HIRE, REASONS, ROUTINE, History
from tbdist.model.notes import Caution
from tbdist.model.policies import Schedule
from tbdist.reports.words import listed
from tbdist.tasks.fit.likelihood import second_test
from tbdist.tasks.fit.result import FEWEST_SHOWN, LARGEST_R_HAT, Convergence

_TESTS_PER_HEAD = 1.5


def about_repeats(facility: Facility, history: History) -> Iterator[str]:
    for test in BUILT_IN_TESTS:
        rows = [row for row in history.rows if row.test == test and row.tested]
        if rows and not any(row.retested for row in rows):
            yield (
                f"The log has no repeat tests after a positive {test} test. Without them false positives and "
                "infections can hardly be told apart, and the split rests mostly on the priors. "
                "Add the columns retested and confirmed if you can."
            )
        elif rows and second_test(facility, test) == test and facility.confirm.false_repeat is None:
            yield (
                f"Repeats of the {test} test are taken as independent of the first result. False positives tend "
                "to repeat, so the fit may count too many infections. Set confirm.false_repeat."
            )


def about_rounds(facility: Facility, history: History, today: Sequence[Schedule]) -> Iterator[str]:
    rounds: dict[str, set[int]] = {name: set() for name in facility.names}
    for row in history.rows:
        rounds[row.group] |= {row.year} if row.reason == ROUTINE else set()
    tests = {(row.group, row.test) for row in history.rows if row.reason == ROUTINE}
    tested = history.groups_with(*REASONS)
    if absent := [name for name in facility.names if name not in tested]:
        yield f"The log has no tests for {listed(absent)}. Their risk rests on the priors and the other groups."
    unknown = history.groups_with(ROUTINE) - history.groups_with(HIRE)
    if no_hires := [name for name in facility.names if name in unknown]:
        yield (
            f"The log has no tests at hire for {listed(no_hires)}. Without them, new infections can hardly be told "
            "from old ones that the test at hire missed. Add those rows if you can."
        )
    gapped, unlike = [], []
    for (name, own), schedule in zip(rounds.items(), today, strict=True):
        years = sorted(own)
        gaps = [later - earlier for earlier, later in pairwise(years)]
        if years and ((name, schedule.staff_test) not in tests or (gaps and min(gaps) != schedule.every)):
            unlike.append(name)
        elif gaps and max(gaps) > min(gaps):
            gapped.append(name)
    if gapped:
        yield (
            f"The log skips a routine round in {listed(gapped)}. The fit takes it that nobody was tested then, so "
            "the next round covers more years. If the round took place, add its row and write unknown under tested."
        )
    if unlike:
        yield (
            f"The routine rounds of {listed(unlike)} differ in test or interval from the current policy, which the fit "
            "assumes for the years before the log. Check current.staff_test and current.every."
        )


def _tested_past_headcount(facility: Facility, history: History) -> list[str]:
    tests: dict[str, Counter[int]] = {name: Counter() for name in facility.names}
    for row in (row for row in history.rows if row.reason == ROUTINE and row.tested):
        tests[row.group][row.year] += row.tested
    return [
        group.name
        for group, own in zip(facility.groups, tests.values(), strict=True)
        if own and median(own.values()) > _TESTS_PER_HEAD * group.headcount + FEWEST_SHOWN
    ]


def about_facility(facility: Facility, history: History) -> Iterator[str]:
    # Whatever their results were: a warning that came only with a positive would give it away.
    tested = history.groups_with(*REASONS)
    if small := [g.name for g in facility.groups if g.headcount < FEWEST_SHOWN and g.name in tested]:
        yield (
            f"With fewer than {FEWEST_SHOWN} people in {listed(small)}, the fitted figures can hint at one "
            "person's result. Merge such a group with another before you pass this on."
        )
    if crowded := _tested_past_headcount(facility, history):
        yield (
            f"The routine rounds of {listed(crowded)} have far more tests than the group has staff. The fit takes it "
            "that each person is tested once a year at most. If they were tested more often, the true risk is "
            "higher than the fitted one. Otherwise check the headcount."
        )
    if facility.contact_matrix() is not None:
        yield "The fit takes each group apart: a group's fitted risk includes infections from other groups."


def about_chains(convergence: Convergence) -> Iterator[str]:
    if not convergence.has_converged:
        yield Caution(
            f"The fit has not converged: its chains still disagree after {convergence.steps:,} steps (R-hat "
            f"{convergence.r_hat:.2f}, above {LARGEST_R_HAT}). Do not act on it. Raise fit.max_steps."
        )
