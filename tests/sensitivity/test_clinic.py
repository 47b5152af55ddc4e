"""The clinic's queue as inputs move: held in a sensitivity analysis, and deaf to a test that nobody takes."""

from dataclasses import replace

import numpy as np
import pytest
from samples import only

import tbdist
from tbdist import QueueClinic, SensitivityOptions
from tbdist.experiment.experiment import Experiment
from tbdist.model.batch import group_models
from tbdist.model.tally import MEASURES
from tbdist.tasks.sensitivity.setup import setup_of

CLINICAL = tbdist.preset("clinical")
HOSPITAL = replace(CLINICAL, groups=[replace(group, arrivals=None) for group in CLINICAL.groups[4::2]])
STAFF = 2
"""The clinic that it gets by default."""


def todays_wait_hours(facility, key, values):
    """Returns the yearly wait under today's policy, as a sensitivity analysis prices it at each value of an input."""
    options = SensitivityOptions("none", {key: {"range": [min(values), max(values)]}})
    space = setup_of(Experiment.of(facility, options))
    evaluator = space.evaluator(np.array(values, dtype=float)[:, None], tail=1e-9)
    hours = evaluator.tallies(space.experiment.today)[..., MEASURES["wait_hours"]]
    return hours.sum(axis=1) * (1 - facility.discount)


@pytest.mark.parametrize(
    ("key", "low", "high"),
    [
        ("clinic.skin_minutes", 7.5, 30),
        ("clinic.hours_per_day", 3, 12),
        ("clinic.service_cv", 0, 1.5),
        ("clinic.missed_reading", 0, 0.6),
        ("groups.all.leave", 0.05, 0.5),
        ("groups.all.arrivals", 30, 400),
        ("groups.all.exposure_rate", 0, 1),
    ],
)
def test_the_wait_has_no_jump(key, low, high):
    """A jump keeps its size however closely one looks, and a slope does not."""
    steps = []
    for _ in range(2):
        values = np.linspace(low, high, 101)
        changes = np.abs(np.diff(todays_wait_hours(HOSPITAL, key, values.tolist())))
        steps.append(changes.max())
        low, high = values[changes.argmax() :][:2]
    assert 0 < steps[1] < steps[0] / 40


@pytest.mark.parametrize(
    ("key", "values"),
    [("groups.all.headcount", range(200, 1200, 2)), ("clinic.campaign_days", range(30, 130))],
)
def test_one_more_person_or_day_never_restaffs_the_clinic(key, values):
    waits = todays_wait_hours(HOSPITAL, key, list(values))
    assert np.abs(np.diff(np.log(waits))).max() < 0.1


def test_the_clinic_is_that_of_a_single_run_at_the_base_and_keeps_its_staff_while_they_suffice():
    def single_run(**clinic):
        facility = replace(HOSPITAL, clinic=QueueClinic(**clinic))
        return tbdist.compare(facility).policies["current"].per_year.wait_hours

    at_base, with_more_days = todays_wait_hours(HOSPITAL, "clinic.campaign_days", [60, 300])
    assert at_base == pytest.approx(single_run(), rel=1e-3)
    assert at_base == pytest.approx(single_run(staff=STAFF), rel=1e-3)
    assert with_more_days == pytest.approx(single_run(staff=STAFF, campaign_days=300), rel=1e-3)


def test_a_stated_staff_gives_the_waits_of_single_runs():
    facility = replace(HOSPITAL, clinic=QueueClinic(staff=STAFF + 1))
    longer = replace(facility, clinic=replace(facility.clinic, skin_minutes=17))
    _, wait = todays_wait_hours(facility, "clinic.skin_minutes", [15, 17])
    assert wait == pytest.approx(tbdist.compare(longer).policies["current"].per_year.wait_hours, rel=1e-3)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("clinic.skin_minutes", [0, 500]),
        ("groups.all.headcount", [0, 50_000]),
        ("clinic.campaign_days", [1, 366]),
        ("clinic.hours_per_day", [0.25, 24]),
    ],
)
def test_no_range_overloads_a_clinic_that_the_user_did_not_size(key, values):
    assert np.isfinite(todays_wait_hours(HOSPITAL, key, values)).all()


@pytest.fixture(scope="module")
def minutes():
    inputs = {
        "clinic.skin_minutes": {"low": 3, "high": 27},
        "clinic.blood_minutes": {"range": [15, 15]},
    }
    options = SensitivityOptions("none", inputs, 4, steps=4, maps=list(inputs), map_points=25, optimal=0)
    return tbdist.sensitivity(HOSPITAL, options, same_test=True)


def test_longer_skin_tests_always_raise_the_saving_and_each_mark_lies_on_its_bar(minutes):
    scan = minutes.one_way[0]
    savings = scan.outcomes.saving("reoptimised")
    assert (np.diff(savings) > 0).all()
    assert minutes.break_evens
    for change in minutes.break_evens:
        end = scan.ends("reoptimised")[change.is_rise]
        low, high = sorted([minutes.base.saving("reoptimised").item(), end])
        assert low <= np.interp(change.value, scan.values, savings) <= high


def test_the_break_evens_agree_with_the_map(minutes):
    (two_way,) = minutes.maps
    for g, (name, recommended) in enumerate(minutes.recommended.items()):
        own = [change for change in minutes.break_evens if change.groups == (name,)]
        lowest = max((change.value for change in own if not change.is_rise), default=0)
        highest = min((change.value for change in own if change.is_rise), default=np.inf)
        holds = [plan[g] == recommended for plan in two_way.outcomes.schedules]
        assert holds == [lowest < value < highest for value in two_way.values[0]]


def test_the_full_solves_use_the_held_clinic_and_a_note_says_what_is_held(minutes):
    assert max(check.schedule_error for check in minutes.checks) < 2e-4
    assert any(f"keeps the staff of {STAFF} that" in note for note in minutes.notes)
    assert minutes.facility == HOSPITAL


@pytest.mark.parametrize("facility", [HOSPITAL, only(tbdist.preset("paper"), "nurse_risk2", "other_bcg")])
@pytest.mark.parametrize("staff", [None, 3])
def test_the_length_of_a_blood_draw_leaves_the_skin_tests_queue_alone(facility, staff):
    usual, longer, shorter = (
        [
            model.waits
            for model in group_models(replace(facility, clinic=QueueClinic(15, minutes, staff=staff)), 0)
        ]
        for minutes in (15, 22.5, 5)
    )
    assert usual == longer == shorter
    assert max(usual[0].minutes) > 0
