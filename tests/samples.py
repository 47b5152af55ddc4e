"""Facilities that many tests share, and values for them from solvers written apart from tbdist."""

from dataclasses import replace
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import tbdist
from tbdist import Confirmation, Costs, Disease, Exposure, Facility, FixedClinic, Group, Infection
from tbdist.model.policies import standard_schedules

SMALL_CSV = Path(__file__).parent / "data" / "small.csv"
SMALL = Facility(tbdist.read_groups(SMALL_CSV).groups, clinic=FixedClinic())
PAPER = replace(tbdist.preset("paper"), clinic=FixedClinic())

ACTIONS = [action for action in SMALL.catalogue.actions if action.hire_test != "none"]
SCHEDULES = standard_schedules(SMALL)

SMALL_OBJECTIVES = {"clerks": 7777.558061, "ward": 8688.226107}
PAPER_OBJECTIVES = {
    "physician_bcg": 35858.81,
    "physician_risk2": 331124.75,
    "physician_risk3": 235466.06,
    "nurse_bcg": 52091.16,
    "nurse_risk2": 339194.37,
    "nurse_risk3": 237434.92,
    "other_bcg": 12892.5,
    "other_risk2": 67287.6,
    "other_risk3": 67691.79,
}


def objectives(solution):
    return {group.name: group.objective for group in solution.groups}


def with_groups(facility, **values):
    return replace(facility, groups=[replace(group, **values) for group in facility.groups])


def only(facility, *names):
    return replace(facility, groups=[group for group in facility.groups if group.name in names])


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


chances = st.sampled_from([0.0, 1.0, 0.5]) | st.integers(1, 99).map(lambda percent: percent / 100)
amounts = st.integers(0, 200).map(float)


@st.composite
def tiny_groups(draw, name="tiny", largest=(3, 5, 3)):
    max_new, max_current, max_undetected = (draw(st.integers(0, most)) for most in largest)
    rates = (
        "leave",
        "patient_contact",
        "transmission",
        "skin_fp",
        "skin_fn",
        "blood_fp",
        "blood_fn",
        "prevalence",
    )
    return Group(
        name,
        headcount=draw(st.integers(0, max_current)),
        wage=draw(amounts),
        arrivals=draw(st.sampled_from([1.5, 0.0, 0.3, 4.0])),
        cu=10 * draw(amounts),
        max_new=max_new,
        max_current=max_current,
        max_undetected=max_undetected,
        allowed_tests=draw(st.sampled_from(["skin blood", "skin blood", "skin", "blood"])),
        **{rate: draw(chances) for rate in rates},
        base_risk=draw(st.none() | chances),
        attendance=1 - draw(chances),
        traced=draw(chances),
        exposure_rate=draw(chances),
    )


@st.composite
def tiny_facilities(draw, largest=(3, 5, 3)):
    """Every setting of the model takes part."""
    tests, persistent = st.sampled_from(["none", "skin", "blood"]), draw(st.booleans())
    return Facility(
        [draw(tiny_groups(largest=largest))],
        cost=Costs(draw(amounts), draw(amounts), draw(amounts), qaly=500 * draw(amounts)),
        infection=Infection(draw(chances), persistent, draw(chances)),
        clinic=FixedClinic(draw(amounts), draw(amounts), draw(amounts), draw(chances) / 2, draw(amounts)),
        confirm=Confirmation(draw(tests), draw(tests), draw(st.none() | chances)),
        disease=Disease(
            draw(chances) / 10,
            100 * draw(amounts),
            *(draw(chances) for _ in range(3)),
            draw(amounts),
            first_year=draw(chances) / 10,
            second_year=draw(chances) / 10,
            years_left=draw(st.sampled_from([38.0, None, 1.5])) if persistent else None,
            treat_false_positives=draw(st.booleans()),
            case_qalys=2 * draw(chances),
            treatment_qalys=draw(chances) / 100,
        ),
        exposure=Exposure(draw(st.sampled_from(["blood", "skin"]))),
        discount=draw(st.sampled_from([0.97, 0.0, 0.5, 0.999])),
    )


SERIAL_SMALL = (f"facility.file={SMALL_CSV}", "clinic=fixed", "engine=serial")
"""Arguments of the command for the small facility, without Ray."""
