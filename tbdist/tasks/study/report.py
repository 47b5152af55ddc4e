"""The study's report: the comparison's, and then the optimum with its bounds."""

import math
from dataclasses import asdict

import numpy as np
import pyarrow as pa

from tbdist.engine import MANY_GROUPS, Engine, SerialEngine
from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import BUILT_IN_NAMES
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.reports.former import words
from tbdist.reports.former.analysts import add_for_analysts
from tbdist.reports.former.closing import add_inputs, add_model_limits
from tbdist.reports.former.page import Page, Picture
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import number
from tbdist.storage.formats import parquet_bytes
from tbdist.tasks.compare.report import advice_page
from tbdist.tasks.compare.tables import add_side_by_side
from tbdist.tasks.solve.report import bounds_sentence, limit_sentences
from tbdist.tasks.study import plots as study_plots
from tbdist.tasks.study.options import ReportOptions
from tbdist.tasks.study.result import PolicyMap, Study
from tbdist.tasks.study.tables import add_simulation

_MAPS_PER_WORKER = 4


def _add_limits(page: Page, study: Study) -> None:
    page.subheading("Limits")
    page.bullets(limit_sentences(study.solution))
    page.text(
        "A limit holds on average, with later years discounted, and not in "
        "every year. Nine years in ten lie in the range."
    )
    rows = []
    for name, limit in study.solution.limits.items():
        for policy in (key for key in ("schedule", "optimal") if key in study.policies):
            compared, measure = study.policies[policy], LIMITED_MEASURES[name]
            years = compared.simulated.by_year(measure)
            low, high = np.quantile(years, [0.05, 0.95]).tolist()
            row = {
                "limit": words.limit_label(name, study.solution.facility),
                "policy": words.label(policy),
                "allowed": limit.limit,
            }
            used = getattr(compared.exact.per_year, measure)
            rows.append(
                row | {"used": used, "low": low, "high": high, "over": float((years > limit.limit).mean())}
            )
    amounts = {"allowed": "Allowed", "used": "Used", "low": "A low year", "high": "A high year"}
    columns = [
        Column("limit", "Limit"),
        Column("policy", "Policy"),
        *(Column(*pair, number) for pair in amounts.items()),
    ]
    page.table("limits", [*columns, Column("over", "Years above it", "{:.0%}".format)], rows)


def _map_table(shown: PolicyMap) -> pa.Table:
    current, undetected = np.meshgrid(shown.current, shown.undetected, indexing="ij")
    columns = {"current": current, "undetected": undetected, "time_share": shown.time_shares}
    tests = pa.array(BUILT_IN_NAMES).take(shown.staff_tests.ravel())
    return pa.table(
        {
            "group": pa.repeat(shown.group, current.size),
            "new": pa.repeat(shown.hires, current.size),
            "staff_test": tests,
        }
        | {name: values.ravel() for name, values in columns.items()}
    )


def _drawn_maps(study: Study, groups: list[int], engine: Engine | None) -> list[Picture]:
    """A worker must first load Matplotlib, which takes as long as a few maps, so only a few workers draw."""
    if engine is None or len(study.maps) < MANY_GROUPS:
        engine = SerialEngine()
    drawers = min(engine.cpus, len(study.maps), math.ceil(len(groups) / _MAPS_PER_WORKER))
    calls = {g: (k % drawers, (study.maps[g], g)) for k, g in enumerate(groups)}
    drawn = dict(engine.run(study_plots.policy_map, calls))
    return [drawn[g] for g in groups]


def _add_maps(page: Page, study: Study, count: int, engine: Engine | None) -> None:
    page.heading("The optimal policy")
    page.text(
        "The optimum chooses each year from the number of undetected infections. No hospital knows that number,",
        "so it is a bound, not advice. Each map shows its test for current "
        "staff, and where the group spends its time.",
    )
    costliest = sorted(range(len(study.maps)), key=lambda g: -study.solution.groups[g].objective)[:count]
    page.figures(*_drawn_maps(study, sorted(costliest), engine), are_small=True)
    page.attach("maps", parquet_bytes(map(_map_table, study.maps)))
    if count < len(study.maps):
        page.text(
            f"These are the {count} costliest groups. tables/maps.parquet has all, and report.maps draws more."
        )
    page.subheading("How often it tests")
    rows = [
        asdict(habit) | {"proposed": policy.describe_staff()}  # type: ignore[union-attr]
        for habit, policy in zip(study.habits, study.policies["proposed"].exact.policy.values(), strict=True)
    ]
    columns = [
        *map(Column, ("group", "hire_test", "staff_test"), ("Group", "New hires", "Current staff")),
        Column("interval", "Mean years between tests", number),
        Column("skin_from", "Skin test from", "{:.1%} infected".format),
        Column("blood_from", "Blood test from", "{:.1%} infected".format),
        Column("proposed", "Rounded to a rule"),
    ]
    page.table("optimal_actions", columns, rows)


def _add_solver(page: Page, study: Study) -> None:
    solution = study.solution
    page.heading("How the solver converged")
    page.text(bounds_sentence(solution))
    page.bullets(solution.notes)
    if solution.history:
        page.figures(study_plots.convergence(solution.history))
    page.attach("convergence", [step._asdict() for step in solution.history])
    rows = [
        {
            key: getattr(group, key)
            for key in ("name", "method", "objective", "lower_bound", "upper_bound", "sweeps")
        }
        | {"states": group.window.states, "cut_off": group.window.cut_off}
        for group in solution.groups
    ]
    cents = "${:,.2f}".format
    columns = [
        *(Column("name", "Group"), Column("method", "Bounds"), Column("lower_bound", "Lower", cents)),
        *(Column("upper_bound", "Upper", cents), Column("states", "States", "{:,}".format)),
        Column("cut_off", "Chance cut off per year, at most", "{:.1e}".format),
    ]
    page.table("bounds", columns, rows, shown=12)


def study_page(study: Study, experiment: Experiment, engine: Engine | None = None) -> Page:
    page = advice_page(study.comparison, experiment, study.solution)
    if study.solution.limits:
        _add_limits(page, study)
    add_side_by_side(page, study.comparison)
    _add_maps(page, study, experiment.section(ReportOptions).maps, engine)
    _add_solver(page, study)
    add_simulation(page, study)
    add_for_analysts(page, study.solution.facility, experiment.inputs)
    add_inputs(page, experiment.inputs, experiment.notes)
    add_model_limits(page, study.solution.facility)
    return page
