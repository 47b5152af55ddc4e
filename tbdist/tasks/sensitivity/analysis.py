"""Runs the stages of a sensitivity analysis, and notes what a reader must know of how they went."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from tbdist.errors import InfeasibleLimitsError
from tbdist.experiment.experiment import Experiment
from tbdist.model.queue import TARGET_LOAD, HeldClinic
from tbdist.parallel.runtime import Runtime
from tbdist.tasks.sensitivity.checks import check_point, full_solves
from tbdist.tasks.sensitivity.deterministic import one_way_analysis, two_way_map
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.pricing import JobRunner, PlanTotals
from tbdist.tasks.sensitivity.probabilistic import acceptability, group_advice, limit_risks, price_draws
from tbdist.tasks.sensitivity.ranges import SECTION
from tbdist.tasks.sensitivity.result import (
    BEST_ON_AVERAGE,
    REOPTIMISED,
    Information,
    OneWay,
    Sensitivity,
    SobolIndex,
    TwoWay,
)
from tbdist.tasks.sensitivity.sampling import Points, draw_points
from tbdist.tasks.sensitivity.setup import InputSpace, setup_of
from tbdist.tasks.sensitivity.sobol import indices_of_saving, saltelli_points
from tbdist.tasks.sensitivity.value_of_information import values_of_inputs

_WIDEST_SOBOL_INTERVAL = 0.2
_FAR_BELOW_BASE = 100


def sensitivity_of(experiment: Experiment, runtime: Runtime) -> Sensitivity:
    """Recommends schedules at the base values, and then moves the inputs: alone, in pairs and all at once."""
    options = experiment.section(SensitivityOptions)
    space = setup_of(experiment)
    jobs = JobRunner(space, runtime)
    points = draw_points(space.inputs, options.draw_count, experiment.seed, options.correlations)
    sobol_points = (
        saltelli_points(space.inputs, options.sobol, experiment.seed) if options.sobol else points[:0]
    )
    space.refuse_impossible(np.vstack([points, sobol_points]))
    optimal_draws = len(points) if options.optimal == "all" else int(options.optimal)
    with_optimum = optimal_draws > 0

    checked = points[: options.checks]
    has_optimum = [with_optimum, *(k < optimal_draws for k in range(len(checked)))]
    full_at_base, *full_at_draws = full_solves(jobs, np.vstack([space.base, checked]), has_optimum)
    if full_at_base.schedule_cost is None:
        raise InfeasibleLimitsError(
            f"No schedules keep the limits at the base values ({experiment.limits.stated()}), so there is no "
            "advice to test. Loosen a limit; task=study shows how far."
        )
    recommended = space.allowed.plan(full_at_base.options)
    base = jobs.price("Base values", space.base, recommended)
    base_optimal = jobs.optimal_costs("Base values", space.base, recommended, optimal_draws)

    one_way, break_evens = one_way_analysis(jobs, recommended, options.steps, with_optimum)
    pairs = _most_decisive_pair(one_way) if options.maps is None else space.map_pairs(options.maps)
    maps = [two_way_map(jobs, recommended, pair, options.map_points, with_optimum) for pair in pairs]

    began = time.monotonic()
    draws = price_draws(jobs, points, recommended, optimal_draws)
    draw_seconds = time.monotonic() - began
    totals = draws.totals | {REOPTIMISED: draws.priced.best}
    parameters = _parameters(space, points)
    notes = [*_notes_on_inputs(space, points), *_notes_on_draws(options, draws.priced.best)]

    information: list[Information] | None = []
    if parameters and not experiment.limits.stated():
        option_costs = draws.priced.option_costs
        information = values_of_inputs(
            jobs, recommended, parameters, option_costs, options.has_dependent_inputs
        )
    if information is None:
        notes.append(f"{len(points)} draws are too few to value each input. Raise sensitivity.draws.")
    sobol = indices_of_saving(jobs, recommended, sobol_points, options.sobol) if options.sobol else []

    checks = [check_point(jobs, full_at_base, space.base, base, base_optimal, draw=None)]
    for k, full in enumerate(full_at_draws):
        checks.append(check_point(jobs, full, points, draws.priced, draws.optimal, draw=k))

    return Sensitivity(
        facility=experiment.facility,
        inputs=tuple(uncertain.shown for uncertain in space.inputs),
        recommended=dict(zip(space.facility.names, recommended, strict=True)),
        base=base.outcomes(space.allowed, base_optimal),
        one_way=tuple(sorted(one_way, key=lambda scan: -scan.swing)),
        break_evens=tuple(break_evens),
        maps=tuple(maps),
        parameters=parameters,
        draws=draws.priced.outcomes(space.allowed, draws.optimal),
        advice=tuple(group_advice(space, draws)),
        acceptability=acceptability(draws.distinct(), space.facility, options.max_value),
        information=tuple(information or ()),
        sobol=tuple(sobol),
        checks=tuple(checks),
        notes=(
            *notes,
            *_notes_on_maps(maps),
            *_notes_on_sobol(sobol, options.sobol),
            *_notes_on_clinic(space),
        ),
        draw_seconds=draw_seconds,
        tallies={name: own.tallies for name, own in totals.items()},
        costs={name: own.cost for name, own in totals.items()},
        regret=draws.regret("schedule"),
        average_regret=draws.regret(BEST_ON_AVERAGE),
        limit_risks=tuple(limit_risks(space, draws)),
        correlations=tuple(options.correlations),
        _experiment=experiment,
    )


def _most_decisive_pair(one_way: Sequence[OneWay]) -> list[list[int]]:
    """Returns the two inputs at whose ends it costs most to keep the recommendation, if there are two."""
    ranked = sorted(range(len(one_way)), key=lambda i: (-one_way[i].regret, -one_way[i].swing))
    return [ranked[:2]] if len(ranked) > 1 else []


def _parameters(space: InputSpace, points: Points) -> dict[str, np.ndarray]:
    """Returns each drawn input's values as they were used, by its key."""
    parameters = {}
    for uncertain, values in zip(space.inputs, points.T, strict=True):
        if uncertain.is_drawn:
            parameters[uncertain.shown.key] = (
                values if uncertain.is_factor else uncertain.target.nearest(values)
            )
    return parameters


def _notes_on_inputs(space: InputSpace, points: Points) -> Iterator[str]:
    for uncertain, column in zip(space.inputs, points.T, strict=True):
        key = uncertain.shown.key
        validator = uncertain.target.validator
        values = uncertain.uncapped(column)
        capped = ((values < validator.low) | (values > validator.high)).any(axis=1).sum()
        if capped:
            yield f"{key} was capped in {capped} of {len(points)} draws, to be {validator.describe()}."
        are_own_values = uncertain.given is not None and not uncertain.is_factor
        least_base = np.array(uncertain.target.bases, dtype=float).min()
        if are_own_values and 0 < values.max() * _FAR_BELOW_BASE < least_base:
            yield (
                f"The file's {key} is far below the facility's own. If it holds factors, "
                f"set {SECTION}.{key}.relative=true."
            )


def _notes_on_draws(options: SensitivityOptions, best: PlanTotals) -> Iterator[str]:
    count = len(best.cost)
    joint = options.joint
    if joint and count < joint.count:
        yield f"{joint.name} has {joint.count:,} draws, and the first {count:,} were used."
    if joint:
        yield from joint.notes
    without_schedules = np.isnan(best.cost).sum()
    if without_schedules:
        yield (
            f"In {without_schedules:,} of {count:,} draws no schedules keep the limits, as far as a search can "
            "tell. Re-optimised figures skip them."
        )


def _notes_on_maps(maps: Sequence[TwoWay]) -> Iterator[str]:
    for two_way in maps:
        first, second = two_way.inputs
        blank = two_way.outcomes.schedules.count(())
        if blank:
            yield (
                f"The map of {first.key} and {second.key} has no advice in {blank} of its cells. There the clinic "
                "is overloaded, a stated bound is passed, or no schedules keep the limits."
            )


def _notes_on_sobol(indices: Sequence[SobolIndex], count: int) -> Iterator[str]:
    widths = [
        max(index.first_high - index.first_low, index.total_high - index.total_low) for index in indices
    ]
    widest = max(widths, default=0.0)
    if widest > _WIDEST_SOBOL_INTERVAL:
        needed = 2 ** int(np.ceil(np.log2(count * (widest / _WIDEST_SOBOL_INTERVAL) ** 2)))
        yield (
            f"sensitivity.sobol={count} is too small a sample: an index's 95% interval is {widest:.2f} wide, on a "
            f"scale from 0 to 1. About {needed:,} would narrow it to {_WIDEST_SOBOL_INTERVAL}."
        )


def _notes_on_clinic(space: InputSpace) -> Iterator[str]:
    clinic = space.facility.clinic
    if isinstance(clinic, HeldClinic) and all(each.shown.key != "clinic.staff" for each in space.inputs):
        yield (
            f"As the inputs move, the clinic keeps the staff of {clinic.base_staff:,} that it gets at the base values. "
            f"Where they would be more than {TARGET_LOAD:.0%} busy, it grows by fractions of a person. A single run "
            "sizes its clinic anew, so its waits can differ. To hold your own number throughout, set clinic.staff."
        )
