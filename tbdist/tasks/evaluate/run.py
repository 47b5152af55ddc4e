"""The public function."""

from tbdist.evaluation.pricer import FULL
from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.model.policies import FacilityPolicy, plan_of
from tbdist.tasks.evaluate.result import Evaluation


def evaluate(facility: Facility, policy: FacilityPolicy, *, seed: int | None = None) -> Evaluation:
    """Computes a policy's expected cost and counts, with no sampling.

    Args:
        facility: The hospital.
        policy: One policy for all groups, or a mapping from each group's name to its own.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.

    Returns:
        The discounted totals by group, and the facility's figures per year.

    Raises:
        InputError: The policy leaves out a group or names an unknown one, or the clinic is overloaded.
    """
    experiment = Experiment.of(facility, seed=seed)
    plan = plan_of(facility, policy)
    with experiment.evaluating(FULL) as evaluator:
        return Evaluation.of(plan, evaluator, experiment)
