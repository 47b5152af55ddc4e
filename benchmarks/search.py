"""A seeded search for stalls, tracebacks and limits wrongly called infeasible: `python -m benchmarks.search`."""

import argparse
import sys
import time
import traceback
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import tbdist
from tbdist import Confirmation, Facility, FixedClinic, Group, InfeasibleLimitsError, Limits, QueueClinic
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.policies import standard_schedules

_LONGEST_SECONDS = 60
_GOOD_OUTCOMES = ("optimal", "infeasible", "refused")
_HIRES_WITHOUT_TURNOVER = 0.3


def _one_of(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _plausible_group(rng: np.random.Generator, name: str, preset: Facility) -> Group:
    headcount = int(np.exp(rng.uniform(np.log(3), np.log(61))))
    leave = _one_of(rng, 0, 0.05, 0.1, 0.15, 0.2, 0.3)
    usual_hires = headcount * leave if leave else _HIRES_WITHOUT_TURNOVER
    arrivals = usual_hires * _one_of(rng, 0, 0.5, 1, 1, 1, 1.5)
    like = _one_of(rng, *preset.groups)
    wage = float(rng.integers(15, 150))
    cu = like.cu * _one_of(rng, 0.2, 1, 1, 10)
    return replace(like, name=name, headcount=headcount, leave=leave, arrivals=arrivals, wage=wage, cu=cu)


def plausible_facility(seed: int) -> Facility:
    """Returns one to three groups of up to 60 from a preset. Some have no turnover, no hires or contact."""
    rng = np.random.default_rng([seed, 0])
    preset = tbdist.preset(_one_of(rng, "paper", "literature", "clinical"))
    names = "abc"[: _one_of(rng, 1, 1, 2, 2, 3)]
    groups = [_plausible_group(rng, name, preset) for name in names]
    contact = _one_of(rng, None, 0.05, 0.3) if len(groups) > 1 else None
    beta = preset.infection.beta * _one_of(rng, 0.01, 0.3, 1, 1, 2)
    return replace(
        preset,
        groups=groups,
        infection=replace(preset.infection, beta=beta, contact=contact),
        confirm=_one_of(
            rng, preset.confirm, preset.confirm, Confirmation("blood"), Confirmation("blood", "blood")
        ),
        clinic=_one_of(rng, FixedClinic(), FixedClinic(), QueueClinic()),
        discount=_one_of(rng, preset.discount, preset.discount, 0.9, 0.95),
    )


def plausible_limits(seed: int, facility: Facility) -> tuple[Limits, bool]:
    """Returns limits, and whether a policy is known to meet them: today's, or the schedule that they come from."""
    rng = np.random.default_rng([seed, 1])
    names = rng.permutation(list(LIMITED_MEASURES))[: _one_of(rng, 1, 1, 2, 3)].tolist()
    match _one_of(rng, "none", "current", "schedule", "shares"):
        case "none":
            return Limits(), True
        case "current":
            return Limits(**dict.fromkeys(names, "current")), True
        case "schedule":
            used = tbdist.evaluate(facility, _one_of(rng, *standard_schedules(facility))).per_year
            room = _one_of(rng, 1.01, 1.1, 2)
            return Limits(**{name: room * getattr(used, LIMITED_MEASURES[name]) for name in names}), True
    return Limits(**{name: _one_of(rng, "50%", "80%", "current", "200%") for name in names}), False


def outcome_of(facility: Facility, limits: Limits, can_be_met: bool) -> str:
    """Solves the facility, and says in a few words how that went."""
    try:
        solution = tbdist.solve(facility, limits, tbdist.SolverOptions(time_limit=_LONGEST_SECONDS))
    except InfeasibleLimitsError:
        return "wrongly infeasible" if can_be_met or tbdist.best_schedule(facility, limits) else "infeasible"
    except tbdist.InputError:
        return "refused"
    if any(limit.used > limit.limit * (1 + 1e-4) + 1e-12 for limit in solution.limits.values()):
        return "over a limit"
    if facility.has_contact and solution.limits and solution.meets_limits:
        # The solve's own figures hold the other groups' risks fixed.
        used = tbdist.evaluate(facility, solution.policy).per_year
        for name, limit in solution.limits.items():
            if getattr(used, LIMITED_MEASURES[name]) > limit.limit * (1 + 1e-3) + 1e-12:
                return "over a limit with contact"
    return solution.status


def _described(facility: Facility, limits: Limits) -> str:
    groups = "; ".join(
        f"{group.headcount} staff, leave {group.leave:g}, {group.hires_per_year:.2g} hires"
        for group in facility.groups
    )
    infection = facility.infection
    return (
        f"{groups}; persistent {infection.persistent}, contact {infection.contact}, limits {limits.stated()}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=200)
    arguments = parser.parse_args()
    outcomes = Counter[str]()
    seconds = {}
    descriptions = {}
    for seed in range(arguments.first, arguments.first + arguments.count):
        facility = plausible_facility(seed)
        limits, can_be_met = plausible_limits(seed, facility)
        descriptions[seed] = _described(facility, limits)
        began = time.process_time()
        try:
            outcome = outcome_of(facility, limits, can_be_met)
        except Exception:
            outcome = "traceback"
            traceback.print_exc()
        outcomes[outcome] += 1
        seconds[seed] = time.process_time() - began
        print(f"{seed:>4} {seconds[seed]:5.1f} s  {outcome}: {descriptions[seed]}", flush=True)
    slowest = max(seconds, key=lambda seed: seconds[seed])
    print(f"{dict(outcomes)}. The median took {np.median(list(seconds.values())):.1f} s of CPU.")
    print(f"The slowest, seed {slowest}, took {seconds[slowest]:.1f} s: {descriptions[slowest]}")
    return int(any(outcome not in _GOOD_OUTCOMES for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
