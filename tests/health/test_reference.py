"""Against values from a solver that shares no code with ours."""

import json
from pathlib import Path

import pytest

import tbdist
from tbdist.model.tally import MEASURES

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "health.json").read_text())
SECTIONS = {
    "cost": tbdist.Costs,
    "infection": tbdist.Infection,
    "clinic": tbdist.FixedClinic,
    "confirm": tbdist.Confirmation,
    "disease": tbdist.Disease,
    "exposure": tbdist.Exposure,
}


def facility_of(case):
    settings = REFERENCE[case]["settings"]
    sections = {
        name: kind(**{key.partition(".")[2]: v for key, v in settings.items() if key.startswith(f"{name}.")})
        for name, kind in SECTIONS.items()
    }
    return tbdist.Facility(
        [tbdist.Group(case, **REFERENCE[case]["group"])], discount=settings["discount"], **sections
    )


@pytest.mark.parametrize("known", REFERENCE["ward"]["schedules"])
def test_a_schedule_has_the_reference_cost_and_outcomes(known):
    schedule = tbdist.Schedule(known["hire_test"], known["staff_test"], known["every"])
    compared = tbdist.compare(facility_of("ward"), policies={"own": schedule})
    for evaluation in (tbdist.evaluate(facility_of("ward"), schedule), compared.policies["own"]):
        assert evaluation.discounted_cost == pytest.approx(known["discounted_cost"], rel=1e-6)
        assert {name: getattr(evaluation.per_year, name) for name in known["per_year"]} == pytest.approx(
            known["per_year"], rel=1e-6
        )
    assert compared.by_year["own"][0, :, MEASURES["cash"]] == pytest.approx(known["cash_by_year"], rel=1e-6)


def test_the_optimum_has_the_reference_cost_within_its_proved_bounds():
    solution, known = tbdist.solve(facility_of("tiny")), REFERENCE["tiny"]["objective"]
    assert solution.certified
    assert solution.objective == pytest.approx(known, rel=1e-6)
    assert solution.lower_bound * (1 - 1e-12) <= known <= solution.upper_bound * (1 + 1e-12)
