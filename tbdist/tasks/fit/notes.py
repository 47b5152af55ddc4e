"""What a reader of a fit must know about the log, the settings and the chains."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from tbdist.inputs.history import LOG_USED
from tbdist.model.facility import Facility
from tbdist.model.history import EXPOSURE, HIRE, REASONS, ROUTINE, History
from tbdist.model.notes import Caution, Doubt
from tbdist.model.policies import Schedule
from tbdist.reports.words import listed
from tbdist.tasks.fit.likelihood import repeat_test, round_sizes
from tbdist.tasks.fit.result import FEWEST_EFFECTIVE_DRAWS, FEWEST_SHOWN, LARGEST_R_HAT, Convergence

_MOST_TESTS_PER_HEAD = 1.5


def fit_notes(
    facility: Facility, history: History, today: Sequence[Schedule], convergence: Convergence
) -> tuple[str, ...]:
    """Returns the notes, the gravest first. Those on how the log's file was read come last."""
    return (
        *_about_chains(convergence),
        *_about_repeats(facility, history),
        *_about_records(facility, history),
        *_about_missing_rows(facility, history),
        *_about_rounds(facility, history, today),
        *_about_groups(facility, history),
        *history.notes,
    )


def _about_chains(convergence: Convergence) -> Iterator[str]:
    if not convergence.has_converged:
        yield Caution(
            f"The fit has not converged: after {convergence.steps:,} steps its chains have an R-hat of "
            f"{convergence.r_hat:.2f}, which must be at most {LARGEST_R_HAT}, and an effective sample of "
            f"{int(convergence.effective_draws):,}, which must be at least {FEWEST_EFFECTIVE_DRAWS}. "
            "Do not act on it. Raise fit.max_steps."
        )


def _about_repeats(facility: Facility, history: History) -> Iterator[str]:
    for test in facility.catalogue.tests:
        rows = [row for row in history.rows if row.test == test.name and row.tested]
        if not rows:
            continue
        if not any(row.retested for row in rows):
            yield (
                f"The log has no repeat tests after a positive {test.name} test. Without them false positives and "
                "infections can hardly be told apart, and the split rests mostly on the priors. "
                "Add the columns retested and confirmed if you can."
            )
        elif repeat_test(facility.catalogue, test) is test and facility.confirm.false_repeat is None:
            yield (
                f"Repeats of the {test.name} test are taken as independent of the first result. False positives "
                "tend to repeat, so the fit may count too many infections. Set confirm.false_repeat."
            )


def _about_records(facility: Facility, history: History) -> Iterator[str]:
    if history.records is None:
        return
    for first, second in history.records.repeats:
        expected = repeat_test(facility.catalogue, facility.catalogue.test(first)).name
        if second != expected:
            yield Doubt(
                f"Warning: in the records, positive {first} tests are repeated with a {second} test, but the fit takes "
                f"every such repeat for a {expected} test. If the {second} test is your usual one, set "
                f"confirm.{first}={second}."
            )
    with_tests = {(row.group, row.year) for row in history.rows}
    with_exposures = {(row.group, row.year) for row in history.rows if row.reason == EXPOSURE}
    if with_exposures and with_exposures != with_tests:
        yield (
            "Where a group has no test after an exposure in a year, the fit takes their number as unknown. If there "
            f"were none, it overstates exposure_rate: add such rows to {LOG_USED} with 0 tested, and fit that file."
        )


def _about_missing_rows(facility: Facility, history: History) -> Iterator[str]:
    logged = history.groups_with(*REASONS)
    absent = [name for name in facility.names if name not in logged]
    if absent:
        yield f"The log has no tests for {listed(absent)}. Their risk rests on the priors and the other groups."
    only_rounds = history.groups_with(ROUTINE) - history.groups_with(HIRE)
    without_hires = [name for name in facility.names if name in only_rounds]
    if without_hires:
        yield (
            f"The log has no tests at hire for {listed(without_hires)}. Without them, new infections can hardly be "
            "told from old ones that the test at hire missed. Add those rows if you can."
        )


def _about_rounds(facility: Facility, history: History, today: Sequence[Schedule]) -> Iterator[str]:
    years = defaultdict(set)
    tests = defaultdict(set)
    for row in history.rows:
        if row.reason == ROUTINE:
            years[row.group].add(row.year)
            tests[row.group].add(row.test)

    skipping = []
    unlike_today = []
    for name, schedule in zip(facility.names, today, strict=True):
        if name not in years:
            continue
        intervals = {later - earlier for earlier, later in pairwise(sorted(years[name]))}
        if schedule.staff_test not in tests[name] or (intervals and min(intervals) != schedule.every):
            unlike_today.append(name)
        elif len(intervals) > 1:
            skipping.append(name)
    if skipping:
        yield (
            f"The log skips a routine round in {listed(skipping)}. The fit takes it that nobody was tested then, so "
            "the next round covers more years. If the round took place, add its row and write unknown under tested."
        )
    if unlike_today:
        yield (
            f"The routine rounds of {listed(unlike_today)} differ in test or interval from the current policy, which "
            "the fit assumes for the years before the log. Check current.staff_test and current.every."
        )


def _tested_past_headcount(facility: Facility, history: History) -> list[str]:
    tests_by_year: dict[str, Counter[int]] = defaultdict(Counter)
    for row in history.rows:
        if row.reason == ROUTINE and row.tested:
            tests_by_year[row.group][row.year] += row.tested
    names = []
    for group in facility.groups:
        tests = tests_by_year[group.name].values()
        if tests and median(tests) > _MOST_TESTS_PER_HEAD * group.headcount + FEWEST_SHOWN:
            names.append(group.name)
    return names


def _about_groups(facility: Facility, history: History) -> Iterator[str]:
    # Whatever their results were: a warning that came only with a positive would give it away.
    logged = history.groups_with(*REASONS)
    tiny = [
        group.name for group in facility.groups if group.headcount < FEWEST_SHOWN and group.name in logged
    ]
    if tiny:
        yield (
            f"With fewer than {FEWEST_SHOWN} people in {listed(tiny)}, the fitted figures can hint at one "
            "person's result. Merge such a group with another before you pass this on."
        )
    overtested = _tested_past_headcount(facility, history)
    if overtested:
        yield (
            f"The routine rounds of {listed(overtested)} have far more tests than the group has staff. The fit takes "
            "it that each person is tested once a year at most. If they were tested more often, the true risk is "
            "higher than the fitted one. Otherwise check the headcount."
        )
    sizes = zip(facility.groups, round_sizes(facility, history), strict=True)
    if undertested := [group.name for group, size in sizes if size < group.headcount / 2]:
        yield Doubt(
            f"Warning: the last routine round of {listed(undertested)} tested under half of the staff. If the others "
            "stayed away, set attendance to the share who come. Otherwise check the headcount, and that the log's "
            "last year is whole."
        )
    if facility.has_contact:
        yield "The fit takes each group apart: a group's fitted risk includes infections from other groups."
