"""The whole analysis, from an experiment to its result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from tbdist.errors import InfeasibleLimitsError
from tbdist.evaluation.recommend import NO_SCHEDULE
from tbdist.experiment.experiment import Experiment
from tbdist.parallel.runtime import Runtime
from tbdist.tasks.sensitivity import designs, notes
from tbdist.tasks.sensitivity.acceptability import acceptability
from tbdist.tasks.sensitivity.checks import check_of, full_solve_job
from tbdist.tasks.sensitivity.correlations import mixing
from tbdist.tasks.sensitivity.drawing import Drawn, draw
from tbdist.tasks.sensitivity.figures import BEST, RECOMMENDED, Figures
from tbdist.tasks.sensitivity.jobs import Jobs
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.outcomes import group_advice, outcomes, regret
from tbdist.tasks.sensitivity.points import Points
from tbdist.tasks.sensitivity.result import (
    BEST_ON_AVERAGE,
    REOPTIMISED,
    Check,
    LimitRisk,
    OneWay,
    Sensitivity,
)
from tbdist.tasks.sensitivity.setup import check_points, map_inputs, setup_of
from tbdist.tasks.sensitivity.stages import Stages


def _most_decisive(one_way: Sequence[OneWay]) -> list[list[int]]:
    ranked = sorted(range(len(one_way)), key=lambda i: (-one_way[i].regret, -one_way[i].swing))
    return [ranked[:2]] if len(ranked) > 1 else []


def _check(
    jobs: Jobs, k: int | None, point: Points, fast: Figures, optimal: float, full: dict[str, Any]
) -> Check:
    held = fast.costs[0, BEST]
    if jobs.setup.is_coupled and full["schedule"] is not None:
        # Near a limit, the least error can change the choice by much. That is no error in the costs.
        held = jobs.plan("Checks", jobs.setup.allowed.plan(full["options"]), point)["costs"][0, 0]
    return check_of(k, fast, held, optimal, full)


def _limit_risks(experiment: Experiment, drawn: Drawn) -> list[LimitRisk]:
    breaks, risks = drawn.figures.breaks, []
    for name, column in drawn.distinct().items() if breaks.size else ():
        by_limit = dict(zip(experiment.limits.stated(), breaks[:, column].mean(axis=0).tolist(), strict=True))
        risks.append(LimitRisk(name, float(breaks[:, column].any(axis=1).mean()), by_limit))
    return risks


def sensitivity_of(experiment: Experiment, runtime: Runtime) -> Sensitivity:
    options, setup = experiment.section(SensitivityOptions), setup_of(experiment)
    facility, inputs, seed, jobs = setup.facility, setup.inputs, experiment.seed, Jobs(setup, runtime)
    points = designs.draws(inputs, options.draw_count, seed, mixing(inputs, options.correlations))
    saltelli = designs.saltelli(inputs, options.sobol, seed) if options.sobol else points[:0]
    check_points(setup, np.vstack([points, saltelli]))
    solved = len(points) if options.optimal == "all" else int(options.optimal)

    checked = np.vstack([setup.base, points[: options.checks]])
    calls = [(point, solved > 0 and k <= solved) for k, point in enumerate(checked)]
    at_base, *at_draws = jobs.run("Full solves", full_solve_job, calls)
    if NO_SCHEDULE in (recommended := np.array(at_base["options"])):
        raise InfeasibleLimitsError(
            f"No schedules keep the limits at the base values ({experiment.limits.stated()}), so there is no "
            "advice to test. Loosen a limit; task=study shows how far."
        )
    stages = Stages(jobs, (experiment.today, setup.allowed.plan(recommended)), solved > 0)
    base, base_optimal = stages.at("Base values", setup.base)
    one_way, break_evens = stages.one_way(options.steps)
    pairs = _most_decisive(one_way) if options.maps is None else map_inputs(setup, options.maps)
    maps = [stages.two_way(pair, options.map_points) for pair in pairs]

    drawn = draw(jobs, points, recommended, solved)
    figures, varied = drawn.figures, designs.drawn(inputs)
    parameters = {
        inputs[i].shown.key: points[:, i] if inputs[i].is_factor else inputs[i].target.nearest(points[:, i])
        for i in varied
    }
    information: Any = []
    if not experiment.limits.stated():
        with threadpool_limits(1):
            values = np.array(list(parameters.values())).T
            information = stages.information(figures, values, options.has_dependent_inputs)
    sobol = stages.sobol(saltelli, options.sobol) if options.sobol else []
    advice = group_advice(setup, figures, recommended, drawn.on_average)
    return Sensitivity(
        facility=experiment.facility,
        inputs=tuple(entry.shown for entry in inputs),
        recommended=dict(zip(facility.names, setup.allowed.plan(recommended), strict=True)),
        base=outcomes(setup.allowed, base, base_optimal),
        one_way=tuple(sorted(one_way, key=lambda way: -way.swing)),
        break_evens=tuple(break_evens),
        maps=tuple(maps),
        parameters=parameters,
        draws=outcomes(setup.allowed, figures, drawn.optimal),
        advice=tuple(advice),
        acceptability=acceptability(figures, drawn.distinct(), facility, options.max_value),
        information=tuple(information or ()),
        sobol=tuple(sobol),
        checks=(
            _check(jobs, None, setup.base, base, base_optimal[0], at_base),
            *(
                _check(jobs, k, points[k : k + 1], figures[k : k + 1], drawn.optimal[k], full)
                for k, full in enumerate(at_draws)
            ),
        ),
        notes=(
            *notes.about_draws(setup, options, points, figures),
            *[f"{len(points)} draws are too few to value each input. Raise sensitivity.draws."]
            * (information is None),
            *notes.about_maps(maps),
            *notes.about_sobol(sobol, options.sobol),
        ),
        draw_seconds=drawn.seconds,
        tallies={name: figures.tallies[:, k] for k, name in enumerate([*drawn.plans, REOPTIMISED])},
        costs={name: figures.costs[:, k] for k, name in enumerate([*drawn.plans, REOPTIMISED])},
        regret=regret(figures, RECOMMENDED),
        average_regret=regret(figures, drawn.column(BEST_ON_AVERAGE)),
        limit_risks=tuple(_limit_risks(experiment, drawn)),
        correlations=tuple(options.correlations),
        _experiment=experiment,
    )
