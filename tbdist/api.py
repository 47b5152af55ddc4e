"""The names that `import tbdist` gives."""

from tbdist.engine import Progress
from tbdist.errors import ClusterError, InfeasibleLimitsError, InputError, SolverError, TbdistError
from tbdist.experiment.settings import preset
from tbdist.inputs import GroupTable, read_groups, read_roster
from tbdist.inputs.history import read_history
from tbdist.model.catalogue import Action
from tbdist.model.facility import Facility
from tbdist.model.group import Group
from tbdist.model.history import History, LogRow
from tbdist.model.limits import Limits
from tbdist.model.named_tests import NamedTest
from tbdist.model.parameters import (
    Confirmation,
    Costs,
    Currency,
    Disease,
    Exposure,
    FixedClinic,
    Infection,
    QueueClinic,
)
from tbdist.model.policies import Mixture, Policy, Schedule, Threshold
from tbdist.model.tally import Tally
from tbdist.simulation.facility import SimulationOptions
from tbdist.solver.optimum import GroupSolution, LimitResult
from tbdist.solver.options import SolverOptions
from tbdist.tasks.calibrate.result import Calibration
from tbdist.tasks.calibrate.run import calibrate
from tbdist.tasks.compare.health import CostEffectiveness, YearlyTests
from tbdist.tasks.compare.result import Comparison, RuleCost
from tbdist.tasks.compare.run import best_schedule, compare
from tbdist.tasks.evaluate.result import Evaluation
from tbdist.tasks.evaluate.run import evaluate
from tbdist.tasks.fit.options import FitOptions
from tbdist.tasks.fit.result import Fit, FittedGroup, Flag
from tbdist.tasks.fit.run import fit
from tbdist.tasks.frontier.result import Frontier
from tbdist.tasks.frontier.run import frontier
from tbdist.tasks.loading import load_run, save_run
from tbdist.tasks.result import Result
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.result import BreakEven, GroupAdvice, Sensitivity
from tbdist.tasks.sensitivity.run import sensitivity
from tbdist.tasks.simulate.result import Estimate, Simulated
from tbdist.tasks.simulate.run import simulate
from tbdist.tasks.solve.result import Solution
from tbdist.tasks.solve.run import solve
from tbdist.tasks.spread import Spread
from tbdist.tasks.study.result import Compared, Study
from tbdist.tasks.study.run import study

__all__ = [
    "Action",
    "BreakEven",
    "Calibration",
    "ClusterError",
    "Compared",
    "Comparison",
    "Confirmation",
    "CostEffectiveness",
    "Costs",
    "Currency",
    "Disease",
    "Estimate",
    "Evaluation",
    "Exposure",
    "Facility",
    "Fit",
    "FitOptions",
    "FittedGroup",
    "FixedClinic",
    "Flag",
    "Frontier",
    "Group",
    "GroupAdvice",
    "GroupSolution",
    "GroupTable",
    "History",
    "InfeasibleLimitsError",
    "Infection",
    "InputError",
    "LimitResult",
    "Limits",
    "LogRow",
    "Mixture",
    "NamedTest",
    "Policy",
    "Progress",
    "QueueClinic",
    "Result",
    "RuleCost",
    "Schedule",
    "Sensitivity",
    "SensitivityOptions",
    "Simulated",
    "SimulationOptions",
    "Solution",
    "SolverError",
    "SolverOptions",
    "Spread",
    "Study",
    "Tally",
    "TbdistError",
    "Threshold",
    "YearlyTests",
    "best_schedule",
    "calibrate",
    "compare",
    "evaluate",
    "fit",
    "frontier",
    "load_run",
    "preset",
    "read_groups",
    "read_history",
    "read_roster",
    "save_run",
    "sensitivity",
    "simulate",
    "solve",
    "study",
]
