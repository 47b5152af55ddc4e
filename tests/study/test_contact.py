from dataclasses import replace

import oracle
import pytest
from samples import PAPER, SMALL, SMALL_OBJECTIVES, objectives, only

import tbdist
from tbdist import Facility, FixedClinic, Group, Infection, Limits, SimulationOptions

BOUNDS = {"max_new": 1, "max_current": 3, "max_undetected": 2}
PAIR = Facility(
    [
        Group("porters", 2, 10, 1.0, transmission=0.6, cu=300, **BOUNDS),
        Group("surgeons", 2, 150, 1.0, patient_contact=0.3, transmission=0.6, cu=5000, **BOUNDS),
    ],
    clinic=FixedClinic(),
)


def joint_cost(joint, solution):
    chosen = [
        joint.actions.index(
            tuple(tuple(solution.action(name, *s)) for name, s in zip(PAIR.names, pair, strict=True))
        )
        for pair in joint.states
    ]
    return float(joint.start @ joint.totals([chosen])[:, 0])


@pytest.mark.parametrize(("contact", "gap", "gap_if_ignored"), [(0.1, 0.056, 0.056), (0.5, 0.149, 0.350)])
def test_two_tiny_groups_against_their_joint_mdp(contact, gap, gap_if_ignored):
    """docs/model.md quotes these gaps."""
    facility = replace(PAIR, infection=Infection(contact=contact))
    joint, solution = oracle.joint_mdp(facility), tbdist.solve(facility)
    best, ours, ignoring = joint.optimum(), joint_cost(joint, solution), joint_cost(joint, tbdist.solve(PAIR))
    assert (ours / best - 1, ignoring / best - 1) == pytest.approx((gap, gap_if_ignored), abs=1e-3)
    assert solution.objective == pytest.approx(ours, rel=0.005)
    assert not solution.certified
    mean, _, high = tbdist.simulate(facility, solution.policy, SimulationOptions(40, 3000)).discounted_cost
    assert abs(mean - ours) <= 1.5 * (high - mean)


def test_contact_that_all_but_vanishes_gives_the_costs_without_it():
    """The identity itself is taken for no contact, and would run none of its code."""
    faint = tbdist.solve(replace(SMALL, infection=Infection(contact=[[1, 1e-9], [1e-9, 1]])))
    assert not faint.certified
    assert objectives(faint) == pytest.approx(SMALL_OBJECTIVES, rel=1e-6)


def test_the_study_shows_the_gain_by_simulation_and_its_costs_agree():
    facility = replace(only(PAPER, "physician_risk3", "other_risk3"), infection=Infection(contact=0.9))
    study = tbdist.study(facility, simulation=SimulationOptions(replications=600))
    assert (
        study.policies["ignoring_contact"].simulated.change_from(study.policies["optimal"].simulated).low > 0
    )
    for name in ("current", "hire_only", "optimal"):
        compared = study.policies[name]
        assert compared.simulated.discounted_cost.mean == pytest.approx(
            compared.exact.discounted_cost, rel=0.02
        )


def test_a_limit_holds_with_the_contact_that_its_policy_causes():
    facility = replace(SMALL, infection=Infection(contact=0.3))
    solution = tbdist.solve(facility, Limits(undetected=0.18))
    assert tbdist.evaluate(facility, solution.policy).per_year.missed == pytest.approx(0.18, rel=5e-3)


def test_contact_that_runs_one_way_raises_only_the_risk_of_the_group_that_feels_it():
    facility = replace(SMALL, infection=Infection(contact={"clerks": {"ward": 0.8}}))
    policy = tbdist.Schedule("blood")
    apart = tbdist.evaluate(SMALL, policy).costs
    clerks, ward = tbdist.evaluate(facility, policy).costs
    assert ward == pytest.approx(apart[1], rel=1e-6)
    assert clerks > 1.2 * apart[0]
    simulated = tbdist.simulate(facility, policy, SimulationOptions(60, 1500)).discounted_cost
    assert clerks + ward == pytest.approx(simulated.mean, rel=0.02)
    study = tbdist.study(facility, simulation=SimulationOptions(2, 2))
    for compared in (tbdist.compare(facility), study.comparison):
        assert compared.policies["hire_only"].costs == pytest.approx([clerks, ward], rel=1e-3)
