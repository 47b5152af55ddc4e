"""The public function."""

from tbdist.experiment.experiment import Experiment
from tbdist.model.facility import Facility
from tbdist.model.policies import FacilityPolicy, plan_of
from tbdist.simulation import facility as simulation
from tbdist.simulation.facility import SimulationOptions
from tbdist.tasks.simulate.result import Simulated


def simulate(
    facility: Facility,
    policy: FacilityPolicy,
    options: SimulationOptions | None = None,
    *,
    seed: int | None = None,
) -> Simulated:
    """Simulates a policy, year by year.

    Simulations with one seed share their random numbers, so their differences are precise.

    Args:
        facility: The hospital.
        policy: One policy for all groups, or a mapping from each group's name to its own.
        options: How many years and replications. By default there are 100 of each.
        seed: Seeds the clinic's queue and any random draws. By default it is 0.

    Returns:
        Each replication's years, with means and intervals.

    Raises:
        InputError: An input breaks a rule, or the clinic is overloaded.
    """
    experiment = Experiment.of(facility, simulation=options, seed=seed)
    waits = [model.waits for model in experiment.models().models()]
    plan = plan_of(facility, policy)
    (sample,) = simulation.simulate(facility, waits, [plan], experiment.simulation, experiment.seed)
    return Simulated.of(sample, experiment)
