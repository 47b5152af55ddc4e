"""What must hold for any facility, on seeded small ones with contact, no turnover and no hires among them."""

from dataclasses import replace

import numpy as np
import pytest
from random_groups import tiny_health_case

import tbdist
from tbdist import Confirmation, Facility, FixedClinic, Group, Infection, Limits, QueueClinic, Schedule

NAMES = {"undetected": "missed", "budget": "cash", "clinic_hours": "clinic_hours"}


def small_case(seed):
    """A facility, its policy today, and the names of one to three limits."""
    rng = np.random.default_rng([seed, 80])

    def one_of(*options):
        return options[rng.integers(len(options))]

    def group(name):
        headcount = one_of(2, 3, 5)
        leave = one_of(0, 0.3, 0.5)
        errors = one_of({}, {"skin_fp": 0.005, "skin_fn": 0.16, "blood_fp": 0.014, "blood_fn": 0.32})
        arrivals = leave * headcount * one_of(0, 1, 1)
        return Group(name, headcount, rng.uniform(15, 120), arrivals, leave, cu=one_of(200, 5000), **errors)

    facility = Facility(
        [group(name) for name in "ab"[: 1 + seed % 2]],
        infection=Infection(one_of(0.002, 0.1), one_of(False, True)),
        confirm=one_of(Confirmation(), Confirmation("blood")),
        clinic=one_of(FixedClinic(), QueueClinic()),
    )
    if seed % 3 == 0:
        facility = tiny_health_case(seed, groups=2)[0]
    if seed % 4 == 1:
        facility = replace(facility, infection=replace(facility.infection, contact=0.2))
    today = one_of(
        Schedule("skin", "skin", 1),
        Schedule("blood", "blood", 1),
        Schedule("blood", "skin", 3),
        Schedule("skin"),
    )
    return facility, today, rng.permutation(list(NAMES))[: one_of(1, 2, 3)].tolist()


@pytest.mark.parametrize("seed", range(13))
def test_todays_policy_always_meets_its_own_limits(seed):
    facility, today, names = small_case(seed)
    limits = Limits(**dict.fromkeys(names, "current"))
    now = tbdist.evaluate(facility, today)
    solution = tbdist.solve(facility, limits, current=today)
    slack = 2e-3 if facility.infection.contact else 1e-5
    assert solution.status == "optimal"
    for evaluation in (
        tbdist.evaluate(facility, solution.policy),
        tbdist.best_schedule(facility, limits, current=today),
    ):
        assert evaluation.discounted_cost <= now.discounted_cost * (1 + slack)
        for name in names:
            assert (
                getattr(evaluation.per_year, NAMES[name])
                <= getattr(now.per_year, NAMES[name]) * (1 + slack) + 1e-9
            )


@pytest.mark.parametrize("seed", range(13))
def test_a_slack_limit_changes_nothing(seed):
    facility, _, names = small_case(seed)
    free = tbdist.solve(facility)
    used, room = tbdist.evaluate(facility, free.policy).per_year, (1.02, 1.5, 1000)[seed % 3]
    limited = tbdist.solve(facility, Limits(**{n: room * getattr(used, NAMES[n]) + 1e-3 for n in names}))
    assert (limited.status, limited.mixed_groups) == ("optimal", [])
    assert limited.objective == pytest.approx(free.objective, rel=1e-6)
    assert [limit.price for limit in limited.limits.values()] == [0] * len(names)
    assert tbdist.evaluate(facility, limited.policy).tallies == pytest.approx(
        tbdist.evaluate(facility, free.policy).tallies, rel=1e-4, abs=1e-6
    )
