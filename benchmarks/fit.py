"""The fit to a testing log: `python -m benchmarks.fit coverage` or `speed`.

Logs come from the simulation, which shares no formula with the fit.
"""

import argparse
import statistics
import tempfile
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import tbdist
from benchmarks import measure
from tbdist.inputs import groups_csv
from tbdist.simulation.history import simulated_history
from tbdist.tasks.fit.words import verdict

YEARS = 10
_YEARLY = tbdist.Schedule("blood", "blood", 1)
_SKIN_YEARLY = tbdist.Schedule("skin", "skin", 1)
_ERRORS = ("skin_fp", "skin_fn", "blood_fp", "blood_fn")


@dataclass(frozen=True)
class Situation:
    """The priors are centred on `risk`. The true values are drawn around them, and the risks times `wrong_by`.

    With `high_risk`, that is the true risk of the first `high_units` units instead.
    """

    risk: float = 0.004
    wrong_by: float = 1.0
    staff: tuple[int, int] = (30, 500)
    today: tbdist.Schedule = _YEARLY
    high_risk: float | None = None
    high_units: int = 8


SITUATIONS = {
    "Yearly blood tests": Situation(),
    "Rare infections": Situation(risk=0.0002),
    "Small units, many with no positive": Situation(0.0005, staff=(5, 25), today=_SKIN_YEARLY),
    "Tests every third year": Situation(today=tbdist.Schedule("blood", "skin", 3)),
    "Risks five times the prior's": Situation(wrong_by=5),
    "Risks a fifth of the prior's": Situation(wrong_by=0.2),
    "5% in every unit": Situation(0.0003, high_risk=0.05),
    "15% in every unit": Situation(0.0003, high_risk=0.15),
    "5% in two units, skin tests": Situation(0.0003, today=_SKIN_YEARLY, high_risk=0.05, high_units=2),
    "15% in two units, skin tests": Situation(0.0003, today=_SKIN_YEARLY, high_risk=0.15, high_units=2),
}


def _shifted(chance: float, shift: float) -> float:
    return float(1 / (1 + np.exp(-shift) * (1 - chance) / chance))


def hospital(
    situation: Situation, units: int, seed: int
) -> tuple[tbdist.Facility, tbdist.Facility, tbdist.History]:
    """What the user states, what is true, and the log."""
    rng, preset = np.random.default_rng([seed, units]), tbdist.preset("clinical")
    like = replace(preset.groups[0], arrivals=None, base_risk=situation.risk, prevalence=0.03)
    stated = [
        replace(like, name=f"unit {k}", headcount=int(rng.integers(*situation.staff))) for k in range(units)
    ]
    shared: dict[str, Any] = {
        key: _shifted(getattr(like, key), rng.normal(0, 0.5)) for key in (*_ERRORS, "traced")
    }
    shifts = rng.normal(0, 1, 2) if situation.wrong_by == 1 else np.array([np.log(situation.wrong_by), 0.0])
    true = [
        replace(
            group, **shared, base_risk=_shifted(situation.risk, risk), prevalence=_shifted(0.03, prevalence)
        )
        for group, (risk, prevalence) in zip(stated, rng.normal(shifts, 0.7, (units, 2)), strict=True)
    ]
    if situation.high_risk is not None:
        high = slice(situation.high_units)
        true[high] = [replace(group, base_risk=situation.high_risk) for group in true[high]]
    confirm = replace(
        preset.confirm, false_repeat=_shifted(preset.confirm.false_repeat or 0.0, rng.normal(0, 0.5))
    )
    truth = replace(preset, groups=true, confirm=confirm)
    return replace(preset, groups=stated), truth, simulated_history(truth, situation.today, YEARS, seed)


def coverage(logs: int, only: str, units: int = 8) -> None:
    measure.show(
        "Situation",
        "Risk",
        "Prevalence",
        "False positives",
        "Units with no positive",
        "Logs flagged",
        "Converged",
        "Most steps",
        "Risk, in high units",
        "Of those, told to stop",
    )
    for k, (name, situation) in enumerate(SITUATIONS.items()):
        if not name.startswith(only):
            continue
        covered, silent, flagged, converged, steps, high = [], [], [], [], [], []
        for seed in range(k * logs, (k + 1) * logs):
            stated, truth, log = hospital(situation, units, seed)
            result = tbdist.fit(stated, log, current=situation.today, same_test=True, seed=seed)
            key = f"{situation.today.staff_test}_fp"
            false = next(each.posterior for each in result.inputs if each.key == f"groups.all.{key}")
            for fitted, true in zip(result.groups, truth.groups, strict=True):
                pairs = (
                    (fitted.base_risk, true.base_risk or 0.0),
                    (fitted.prevalence, true.prevalence),
                    (false, getattr(true, key)),
                )
                covered.append([spread.low <= value <= spread.high for spread, value in pairs])
                if true.base_risk == situation.high_risk:
                    high.append((covered[-1][0], verdict(fitted, situation.today) == "Stop"))
                silent.append(not any(row.positive for row in log.rows if row.group == true.name))
            flagged.append(any(flag.kind != "unlike_others" for flag in result.flags))
            converged.append(result.convergence.has_converged)
            steps.append(result.convergence.steps)
        of_high = [f"{count} of {len(high)}" for count in np.sum(high, axis=0)] if high else ["", ""]
        shares = *np.mean(covered, axis=0), *map(np.mean, (silent, flagged, converged))
        measure.show(name, *(f"{share:.0%}" for share in shares), f"{max(steps):,}", *of_high)


def _fit_command(folder: Path, units: int, seed: int) -> list[str]:
    stated, _, log = hospital(Situation(), units, seed)
    lines = [[spec.name for spec in fields(tbdist.LogRow)], *map(astuple, log.rows)]
    (folder / "log.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    (folder / "groups.csv").write_text(groups_csv(stated.groups))
    files = f"facility.file={folder / 'groups.csv'}", f"history.file={folder / 'log.csv'}"
    return ["task=fit", "facility=clinical", "current.staff_test=blood", *files]


def speed(repeats: int) -> None:
    """Whole commands on one core, each time with another log."""
    seconds: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(repeats):
            for name, units in (
                ("The paper's study", 0),
                ("A fit of 30 units", 30),
                ("A fit of 300 units", 300),
            ):
                command = _fit_command(Path(folder), units, seed) if units else ["engine=serial"]
                seconds.setdefault(name, []).append(measure.tbdist(*command, cpus=1).wall)
    for name, own in seconds.items():
        measure.show(name, f"{statistics.median(own):.1f} s", f"{min(own):.1f} to {max(own):.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("coverage", "speed"))
    parser.add_argument("--repeats", type=int)
    parser.add_argument("--only", default="", help="the situations whose names begin with this")
    arguments = parser.parse_args()
    if arguments.what == "coverage":
        coverage(arguments.repeats or 40, arguments.only)
    else:
        speed(arguments.repeats or 3)
