"""The study's report: the comparison's, and then the optimum, its bounds and the simulation."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from tbdist.engine import MANY_GROUPS, Engine, Round, SerialEngine
from tbdist.evaluation.breakdown import Breakdown
from tbdist.experiment.experiment import Experiment
from tbdist.model.catalogue import Catalogue
from tbdist.model.description import Unit
from tbdist.model.facility import Facility
from tbdist.model.limits import LIMITED_MEASURES
from tbdist.model.notes import Caution
from tbdist.model.tally import MEASURES
from tbdist.reports.analysts import add_for_analysts, add_omissions
from tbdist.reports.blocks import Picture
from tbdist.reports.formats import COUNT, MONEY, NUMBER, Fixed, Format, money, percent
from tbdist.reports.inputs import add_inputs
from tbdist.reports.measures import limit_amount, limit_label
from tbdist.reports.page import Page
from tbdist.reports.table import Column, file_columns, record_columns
from tbdist.reports.words import listed, policy_label
from tbdist.tasks.compare.report import LIMITS_HOLD_ON_AVERAGE, add_evidence, advice_page
from tbdist.tasks.compare.side_by_side import POLICY_COLUMNS, TESTING_COUNTS, policy_cells
from tbdist.tasks.compare.words import closeness
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.solve.report import bounds_sentence, limit_sentences
from tbdist.tasks.study.options import ReportOptions
from tbdist.tasks.study.plots import convergence_picture, policy_picture

if TYPE_CHECKING:
    from tbdist.tasks.study.result import PolicyMap, Study

_MAPS_PER_WORKER = 4
_MAP_SCHEMA = pa.schema(
    {
        "group": pa.string(),
        "new": pa.int64(),
        "staff_test": pa.string(),
        "current": pa.int64(),
        "undetected": pa.int64(),
        "time_share": pa.float64(),
    }
)
_SIMULATED_MEANS = ("cash", "time_cost", "missed", "care_cost", "cost", "infection_rate", "active_cases")


def _add_limits(page: Page, study: Study) -> None:
    page.heading("Your limits")
    page.text("For the optimal policy, which is a bound and not the advice:")
    page.bullets(limit_sentences(study.solution))
    has_ranges = any(name in LIMITED_MEASURES for name in study.solution.limits)
    page.text(LIMITS_HOLD_ON_AVERAGE, "Nine years in ten lie in the range." if has_ranges else "")
    policies = {name: study.policies[name] for name in ("schedule", "optimal") if name in study.policies}
    rows = []
    for name, limit in study.solution.limits.items():
        for policy, compared in policies.items():
            row = {
                "limit": limit_label(name, study.solution.facility),
                "policy": policy_label(policy),
                "allowed": limit_amount(name, limit.limit),
                "used": limit_amount(name, compared.exact.use_of(name)),
                "price": limit.price if policy == "optimal" else None,
            }
            if name in LIMITED_MEASURES:  # the simulation keeps no site's own years
                years = compared.simulated.by_year(LIMITED_MEASURES[name])
                low, high = np.quantile(years, [0.05, 0.95])
                row |= {
                    "low": limit_amount(name, low),
                    "high": limit_amount(name, high),
                    "over": (years > limit.limit).mean(),
                }
            rows.append(row)
    columns = [
        Column("limit", "Limit"),
        Column("policy", "Policy"),
        Column("allowed", "Allowed per year", NUMBER),
        Column("used", "Used", NUMBER),
        Column("price", "One more unit lowers the total cost by", MONEY),
        Column("low", "A low year", NUMBER),
        Column("high", "A high year", NUMBER),
        Column("over", "Years above it", Format(Unit.SHARE, Fixed(0))),
    ]
    page.table("limits", columns, rows)


def _map_table(policy: PolicyMap, catalogue: Catalogue) -> pa.Table:
    current, undetected = np.meshgrid(policy.current, policy.undetected, indexing="ij")
    columns = {
        "group": pa.repeat(policy.group, current.size),
        "new": pa.repeat(policy.hires, current.size),
        "staff_test": pa.array(catalogue.names).take(policy.staff_tests.ravel()),
        "current": current.ravel(),
        "undetected": undetected.ravel(),
        "time_share": policy.time_shares.ravel(),
    }
    return pa.table(columns, _MAP_SCHEMA)


def _map_pictures(study: Study, groups: list[int], engine: Engine | None) -> list[Picture]:
    """Draws those groups' maps. Loading Matplotlib takes as long as a few maps, so only a few workers draw."""
    if engine is None or len(study.maps) < MANY_GROUPS:
        engine = SerialEngine()
    workers = min(engine.cpus, len(study.maps), math.ceil(len(groups) / _MAPS_PER_WORKER))
    tests = study.solution.facility.catalogue.test_names
    calls = {g: (turn % workers, (study.maps[g], tests, g)) for turn, g in enumerate(groups)}
    pictures = dict(engine.run(policy_picture, calls))
    return [pictures[g] for g in groups]


def _add_maps(page: Page, study: Study, count: int, engine: Engine | None) -> None:
    page.heading("The optimal policy", is_folded=True)
    page.text(
        closeness(study.comparison, study.solution),
        "The optimum chooses each year from the number of undetected infections. No hospital knows that number,",
        "so it is a bound, not advice. Each map shows its test for current staff.",
        "Dots are the years that usually occur.",
    )
    costliest = sorted(range(len(study.maps)), key=lambda g: -study.solution.groups[g].objective)[:count]
    page.pictures(*_map_pictures(study, sorted(costliest), engine), are_small=True)
    catalogue = study.solution.facility.catalogue
    page.attach_parts("maps", (_map_table(policy, catalogue) for policy in study.maps))
    if count < len(study.maps):
        page.text(
            f"These are the {count} costliest groups. tables/maps.parquet has all, and report.maps draws more."
        )


def _add_habits(page: Page, study: Study) -> None:
    # Each of these is a schedule or a threshold.
    proposed: Any = study.policies["proposed"].exact.policy
    rows = [
        asdict(habit)
        | {f"{test}_from": share for test, share in habit.named_from}
        | {"proposed": proposed[habit.group].describe_staff()}
        for habit in study.habits
    ]
    threshold = Format(Unit.SHARE, Fixed(1), suffix=" infected")
    tests = study.solution.facility.catalogue.test_names
    columns = [
        Column("group", "Group"),
        Column("hire_test", "New hires"),
        Column("staff_test", "Current staff"),
        Column("interval", "Mean years between tests", Format(Unit.YEARS)),
        *(Column(f"{test}_from", f"{test.capitalize()} test from", threshold) for test in tests),
        Column("proposed", "Rounded to a rule"),
    ]
    page.subheading("How often it tests")
    page.table("optimal_actions", columns, rows)


def _add_solver(page: Page, study: Study) -> None:
    solution = study.solution
    page.heading("How the solver converged", is_folded=True)
    page.text(bounds_sentence(solution))
    page.bullets(solution.notes)
    if solution.history:
        page.pictures(convergence_picture(solution.history))
    page.attach("convergence", record_columns(Round), [step._asdict() for step in solution.history])
    rows = [
        vars(group) | {"states": group.window.states, "cut_off": group.window.cut_off}
        for group in solution.groups
    ]
    to_the_cent = Format(Unit.MONEY, Fixed(2))
    columns = [
        Column("name", "Group"),
        Column("method", "Bounds"),
        Column("lower_bound", "Lower", to_the_cent),
        Column("upper_bound", "Upper", to_the_cent),
        Column("states", "States", COUNT),
        Column(
            "cut_off", "Chance cut off per year, at most", Format(Unit.NUMBER, Fixed(1, has_exponent=True))
        ),
        Column("objective", format=MONEY),
        Column("sweeps", format=COUNT),
    ]
    page.table("bounds", columns, rows, unfolded=0)


def _simulated_means(study: Study, name: str, measures: Iterable[str]) -> dict[str, Any]:
    simulated = study.policies[name].simulated
    return policy_cells(study.comparison, name) | {
        measure: simulated.yearly(measure).mean for measure in measures
    }


def _mean_worth(evaluation: Evaluation, facility: Facility) -> float:
    """Returns the worth of one of the QALYs that a policy loses. Sites may differ in it."""
    lost = evaluation.tallies[:, MEASURES["qalys_lost"]].sum()
    return float(Breakdown.by_group(facility, evaluation.tallies).qalys.sum() / lost) if lost else 0.0


def _attach_simulated_means(page: Page, study: Study) -> None:
    rows = []
    for name, compared in study.policies.items():
        row = _simulated_means(study, name, (*_SIMULATED_MEANS, *TESTING_COUNTS))
        total = compared.simulated.yearly()
        row["qaly_cost"] = compared.simulated.yearly("qalys_lost").mean * _mean_worth(
            compared.exact, study.solution.facility
        )
        other_costs = row["cash"] + row["time_cost"] + row["care_cost"] + row["qaly_cost"]
        row["missed_cost"] = max(total.mean - other_costs, 0.0)
        row["give_or_take"] = total.high - total.mean
        rows.append(row)
    costs = file_columns(NUMBER, *_SIMULATED_MEANS, "qaly_cost", "missed_cost", "give_or_take")
    page.attach("policies", [*POLICY_COLUMNS, *costs], rows)
    page.attach("counts", [*POLICY_COLUMNS, *file_columns(NUMBER, *TESTING_COUNTS)], rows)


def _agreement(study: Study) -> str:
    """Says whether each simulated cost is within twice its ± of the computed one."""
    apart = {}
    for name, compared in study.policies.items():
        mean, _, high = compared.simulated.discounted_cost
        computed = compared.exact.discounted_cost
        if abs(mean - computed) > 2 * (high - mean) + 1e-9 * computed:
            apart[policy_label(name)] = abs(mean - computed) / max(mean, computed)
    if not apart:
        return "The simulation agrees with the computed total cost of every policy, within its noise."
    return (
        f"The simulation differs from the computed total cost by more than its noise for {listed(apart, len(apart))}, "
        f"by up to {percent(max(apart.values()))}. It guesses at the years past its last, so try more simulation.years."
    )


def _add_simulation(page: Page, study: Study) -> None:
    replications, years = study.policies["current"].simulated.costs.shape
    page.heading("A check by simulation", is_folded=True)
    page.text(
        _agreement(study),
        f"Each policy was simulated {replications:,} times over {years} years, with the same random numbers.",
        "The ± is the simulation's own noise, and says nothing of doubt in the inputs.",
    )
    _attach_simulated_means(page, study)
    if "ignoring_contact" in study.policies:
        change = study.policies["ignoring_contact"].simulated.change_from(study.policies["optimal"].simulated)
        page.text(
            f"Ignoring contact between groups would change the yearly cost by {money(change.mean)}",
            f"(95% interval: {money(change.low)} to {money(change.high)}).",
            "Both policies are simulated with the full contact matrix.",
        )
    rows = []
    for name, compared in study.policies.items():
        simulated = compared.simulated.discounted_cost
        rows.append(
            {
                **policy_cells(study.comparison, name),
                "computed": compared.exact.discounted_cost,
                "gap": study.gap_to_optimum(name),
                "simulated": simulated.mean,
                "give_or_take": simulated.high - simulated.mean,
            }
        )
    # A gap that rounds to nothing keeps its plus too.
    gap = Format(Unit.SHARE, Fixed(2), is_signed=True, words="{:+z.2%}".format)
    columns = [
        *POLICY_COLUMNS,
        Column("computed", "Discounted total cost, computed", MONEY),
        Column("gap", "Against the optimum", gap),
        Column("simulated", "Simulated", MONEY),
        Column("give_or_take", "± (95%)", MONEY),
    ]
    page.table("discounted_costs", columns, rows)


def study_page(study: Study, experiment: Experiment, engine: Engine | None = None) -> Page:
    """Returns the report. The maps of many groups are drawn by the `engine`'s workers."""
    facility = study.solution.facility
    page = advice_page(study.comparison, experiment, study.solution)
    if study.solution.limits:
        _add_limits(page, study)
    add_evidence(page, study.comparison, experiment)
    _add_maps(page, study, experiment.section(ReportOptions).maps, engine)
    _add_habits(page, study)
    _add_solver(page, study)
    _add_simulation(page, study)
    add_for_analysts(page, facility, experiment.inputs)
    cautions = [note for note in study.comparison.notes if isinstance(note, Caution)]
    add_inputs(page, experiment.inputs, [*experiment.notes, *cautions])
    add_omissions(page, facility)
    return page
