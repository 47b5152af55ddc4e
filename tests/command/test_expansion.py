"""A sweep's job has the settings of the single run with the same overrides."""

import itertools
import random

import pytest

from tbdist.errors import InputError

# Each key with values for it. They overlap in every way: the same key, a dict and its parts, a preset and its values.
OVERRIDES = {
    "cost.cb": ["30", "60", "${cost.cx}"],
    "++cost.cb": ["31", "61"],
    "cost.cs": ["5", "${cost.cb}"],
    "cost.cu": ["null", "700"],
    "cost": ["{cb:50}", "{cs:1}", "{cb:51,cx:2}"],
    "current": ["{hire_test:blood}", "{every:2}", "{every:3,groups:{}}"],
    "current.every": ["4", "5"],
    "policies.plan B": ["{hire_test:skin}", "{hire_test:blood,staff_test:skin}"],
    "policies.plan B.hire_test": ["skin", "blood"],
    "groups.St. Mary's.wage": ["20", "21"],
    "infection.contact": ["[[1,0],[0,1]]", "[[1,1],[1,1]]"],
    "facility": ["paper", "clinical", "{scale:2}"],
    "facility.file": ["a b.csv", "${facility.name}.csv"],
    "clinic": ["fixed", "queue"],
    "clinic.skin_minutes": ["9", "10"],
    "~cost.qaly": [],
    "~cost.cb": [],
    "~current.every": [],
}


class Captured(BaseException):
    """Ends a command once its settings are known."""


@pytest.fixture
def settings_of(command, monkeypatch):
    """Gives a single run's settings, or each job's values and settings. It gives None if the command is refused."""

    def capture_single(settings, hydra):
        raise Captured(settings)

    def capture_sweep(jobs, runtime):
        raise Captured([(jobs.values(job), jobs.settings(job)) for job in range(jobs.count)])

    def settings(*arguments):
        try:
            ran = command("engine=serial", *arguments)
        except Captured as captured:
            return captured.args[0]
        assert ran.status == InputError.exit_status
        return None

    monkeypatch.setattr("tbdist.cli.single._run", capture_single)
    monkeypatch.setattr("tbdist.cli.sweep.run_sweep", capture_sweep)
    return settings


def typed(key, values):
    return f"{key}={','.join(values)}" if values else key


def assert_jobs_are_the_single_runs(settings_of, overrides):
    """`overrides` has each key with its values, of which a swept key has several and a deleted key none."""
    choices = [[typed(key, [value]) for value in values] or [key] for key, values in overrides]
    singles = [settings_of(*arguments) for arguments in itertools.product(*choices)]
    jobs = settings_of("-m", *(typed(key, values) for key, values in overrides))
    if jobs is None:
        unswept = settings_of(*(typed(key, values) for key, values in overrides if len(values) < 2))
        assert None in singles or unswept is None
        return
    swept = [settings for _, settings in jobs]
    if len(swept) == len(singles):
        assert swept == singles
    else:
        # An axis that a later override replaces is left out, so the single runs repeat.
        assert all(settings in singles for settings in swept)
        assert all(settings in swept for settings in singles if settings is not None)


def random_overrides(seed):
    """Five overrides from a few sections, so that they meet. One or two of them are swept."""
    rng = random.Random(seed)
    sections = [key.lstrip("+~").partition(".")[0] for key in rng.sample(list(OVERRIDES), 2)]
    keys = rng.choices([key for key in OVERRIDES if key.lstrip("+~").partition(".")[0] in sections], k=5)
    swept = rng.sample(range(5), rng.choice([1, 2]))
    return [
        (key, rng.sample(OVERRIDES[key], min(len(OVERRIDES[key]), 2 if k in swept else 1)))
        for k, key in enumerate(keys)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_each_job_has_the_settings_of_its_single_run(settings_of, seed):
    assert_jobs_are_the_single_runs(settings_of, random_overrides(seed))


@pytest.mark.parametrize(
    "overrides",
    [
        [("current", ["{hire_test:blood}"]), ("current", ["{every:2}", "{every:3}"])],
        [("cost.cb", ["30", "60"]), ("cost", ["{cb:50}", "{cs:1}"])],
        [("cost.cs", ["5", "${cost.cb}"]), ("cost.cb", ["30", "60"])],
        [("~cost.cb", []), ("+cost.cb", ["30", "60"])],
        [("infection.contact", ["[[1,0],[0,1]]"]), ("infection.contact.0.1", ["0.1", "0.2"])],
    ],
    ids=str,
)
def test_overrides_that_meet_keep_their_order(settings_of, overrides):
    assert_jobs_are_the_single_runs(settings_of, overrides)


@pytest.mark.usefixtures("_no_sweep_page")
@pytest.mark.parametrize(
    ("swept", "later"),
    [
        ("cost.cb=30,60", "cost.cb=50"),
        ("cost.cb=30,60", "cost={cb:50}"),
        ("cost={cb:30},{cb:60}", "~cost.cb"),
        ("clinic=queue,fixed", "clinic=fixed"),
    ],
)
def test_an_axis_that_is_replaced_is_dropped_with_a_note(command, swept, later):
    ran = command("-m", "task=solve", "engine=serial", "facility.scale=0.001", "clinic=fixed", swept, later)
    assert f"{swept} is not swept, since it is replaced by the later {later}." in ran.out
    assert (ran.summary["jobs"], ran.summary["swept"]) == (1, [])


def test_a_key_that_is_swept_twice_has_two_axes(settings_of):
    jobs = settings_of("-m", "current={every:2},{every:3}", "current={hire_test:skin},{hire_test:blood}")
    values, settings = jobs[1]
    assert values == {"current": {"every": 2}, "current#2": {"hire_test": "blood"}}
    assert (settings["current"]["every"], settings["current"]["hire_test"]) == (2, "blood")


def test_a_range_has_the_values_that_a_person_would_list(settings_of):
    expected = {
        "cost.cu=sort(range(5000,1000,-1500))": [2000, 3500, 5000],
        "cost.cx=sort(range(1000,5000,1500),reverse=true)": [4000, 2500, 1000],
        "infection.beta=range(0.1,0.4,0.1)": [0.1, 0.2, 0.3],
        "discount=range(0.9,0.6,-0.15)": [0.9, 0.75],
        "cost.cs=range(2)": [0, 1],
    }
    jobs = settings_of("-m", *expected)
    assert [tuple(values.values()) for values, _ in jobs] == list(itertools.product(*expected.values()))
