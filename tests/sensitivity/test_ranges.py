from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SERIAL_SMALL, SMALL, SMALL_CSV, with_groups
from scipy.stats import spearmanr

import tbdist
from tbdist import Costs, Group, InputError, QueueClinic, SensitivityOptions
from tbdist.experiment.experiment import Experiment
from tbdist.model.tally import MEASURES
from tbdist.tasks.sensitivity.distributions import FAMILIES, fit_distribution
from tbdist.tasks.sensitivity.sampling import draw_points
from tbdist.tasks.sensitivity.setup import setup_of

CHANCES = (np.arange(100_000) + 0.5) / 100_000


def setup(inputs=None, facility=SMALL, preset="none"):
    return setup_of(Experiment.of(facility, SensitivityOptions(preset, inputs)))


def shown(space):
    return {entry.shown.key: entry.shown for entry in space.inputs}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_distribution_has_the_stated_mean_and_deviation(family):
    values = fit_distribution("x", family, {"mean": 0.3, "sd": 0.08}, None).quantile(CHANCES)
    assert (values.mean(), values.std()) == pytest.approx((0.3, 0.08), rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("ends", [(0.1, 0.5), (1e-5, 3e-3), (0.49, 0.51), (0.001, 0.999), (0.9, 0.999)])
def test_a_distribution_has_the_stated_interval(family, ends):
    distribution = fit_distribution("x", family, dict(zip(("low", "high"), ends, strict=True)), None)
    chances = (0, 1) if family in ("uniform", "triangular") else (0.025, 0.975)
    assert distribution.quantile(chances) == pytest.approx(ends, rel=1e-6)


def test_the_base_value_stands_in_for_the_mean_and_the_mode():
    assert fit_distribution("x", "beta", {"sd": 0.01}, 0.2).quantile(CHANCES).mean() == pytest.approx(
        0.2, rel=1e-4
    )
    assert fit_distribution("x", "triangular", {"low": 0, "high": 10}, 2).quantile(0.2) == pytest.approx(2)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sensitivity.inputs.cost.cb={low:60,high:30}", "cost.cb.low is 60, but must not exceed high"),
        ("sensitivity.inputs.cost.cb.range=[60,30]", "cost.cb.range is [60, 30], but must have its lower"),
        (
            "sensitivity.inputs.infection.beta={distribution:beta,mean:0.01,sd:0.2}",
            "infection.beta.sd is 0.2",
        ),
        ("sensitivity.inputs.infection.beta={low:0.1,high:15}", "infection.beta reaches 15"),
        ("sensitivity.inputs.cost.cb={mean:10,sd:20}", "cost.cb reaches -24"),
        ("sensitivity.inputs.cost.cb={distribution:gama,mean:4,sd:1}", "distribution is 'gama'"),
        ("sensitivity.inputs.cost.cb={distribution:lognormal,low:0,high:1}", "cost.cb.low is 0"),
        ("sensitivity.inputs.cost.cb={distribution:triangular,low:1,high:2,mode:3}", "cost.cb.mode is 3"),
        ("sensitivity.inputs.cost.cb={low:1,sd:2}", "either mean and sd"),
        ("sensitivity.inputs.cost.cb={low:1,hihg:2}", "Did you mean high?"),
        ("sensitivity.inputs.cost.cb={low:1,high:nan}", "cost.cb.high is nan"),
        ("sensitivity.inputs.cost.cb=5", "cost.cb is 5"),
        ("sensitivity.inputs.cost.cbb={low:1,high:2}", "Did you mean cost.cb?"),
        ("sensitivity.inputs.groups.wards.wage={low:1,high:2}", "Did you mean groups.ward.wage?"),
        ("sensitivity.inputs.groups.all.max_interval={low:1,high:2}", "is a rule"),
        ("sensitivity.inputs.groups.ward.allowed_tests={low:1,high:2}", "is a rule"),
        ("sensitivity.inputs.groups.all.prevalence={low:1,high:2,relative:true}", "base value is 0"),
        ("sensitivity.inputs.groups.ward.headcount={low:1,high:20}", "must not exceed max_current"),
        ("sensitivity.draw=5", "Did you mean draws?"),
        ("sensitivity.draws=0", "sensitivity.draws is 0"),
        ("sensitivity.sobol=100", "power of 2"),
        ("sensitivity.preset=papr", "sensitivity.preset is 'papr'"),
        ("sensitivity.preset=none", "nothing to vary"),
        ("sensitivity.maps=[cost.cb,cost.cuu]", "Did you mean cost.cu?"),
        ("sensitivity.inputs.infection.beta={events:9,total:5}", "9 events in 5"),
        ("sensitivity.optimal=some", "sensitivity.optimal is 'some', but must be all"),
        ("sensitivity.correlations=[cost.cb,cost.cs,1.5]", "from -1 to 1"),
        ("sensitivity.correlations=[cost.cb,cost.css,0.5]", "Did you mean cost.cs?"),
        (
            "sensitivity.correlations=[[cost.cb,cost.cs,0.9],[cost.cs,cost.cx,0.9],[cost.cb,cost.cx,-0.9]]",
            "no draws can have all of these",
        ),
        ("sensitivity.draws_file=absent.csv", "absent.csv does not exist"),
    ],
)
def test_a_mistake_is_refused_before_ray_starts(command, setting, message):
    ran = command("task=sensitivity", f"facility.file={SMALL_CSV}", "clinic=fixed", setting)
    assert ran.status == 2
    assert message in ran.err


def test_a_sweep_refuses_a_bad_range_before_any_job(command):
    ranges = ("sensitivity.inputs.cost.cb.low=10,90", "sensitivity.inputs.cost.cb.high=50")
    ran = command("-m", "task=sensitivity", *SERIAL_SMALL, *ranges)
    assert ran.status == 2
    assert "No job was started" in ran.err


def test_a_range_that_overloads_the_clinic_is_refused():
    with pytest.raises(InputError, match=r"clinic\.skin_minutes=500.*overloaded"):
        setup({"clinic.skin_minutes": {"low": 10, "high": 500}}, replace(PAPER, clinic=QueueClinic(staff=4)))


@pytest.mark.parametrize("name", ["paper", "literature"])
def test_a_preset_gives_reasons_follows_the_base_and_fits_other_groups(name):
    facility = tbdist.preset(name)
    before = shown(setup(None, facility, name))
    after = shown(setup(None, replace(facility, groups=SMALL.groups, cost=Costs(cb=90, cu=700)), name))
    assert all(entry.reason and entry.low < entry.base < entry.high for entry in before.values())
    assert after["cost.cb"].high == pytest.approx(2 * before["cost.cb"].high)
    assert after["cost.cu"].base == 700


def test_an_entry_replaces_the_presets_and_null_drops_it():
    inputs = shown(setup({"cost": {"cb": {"low": 1, "high": 2}, "cs": None}}, preset="paper"))
    assert (inputs["cost.cb"].high, inputs["cost.cb"].origin) == (2, "yours")
    assert "cost.cs" not in inputs
    assert "cost.cx" in inputs


def test_one_groups_entry_takes_it_out_of_all():
    space = setup(
        {
            "groups.all.wage": {"low": 2, "high": 2, "relative": True},
            "groups.nurse_bcg.wage": {"low": 7, "high": 7},
        },
        PAPER,
    )
    facility = space.facility_at(draw_points(space.inputs, 2, 0)[0])
    assert [group.wage for group in facility.groups] == [300, 300, 300, 7, 60, 60, 58, 58, 58]


def test_one_groups_cu_varies_though_a_common_one_is_set():
    space = setup({"groups.ward.cu": {"low": 1, "high": 9}}, replace(SMALL, cost=Costs(cu=700)))
    facility = space.facility_at(np.array([5.0]))
    assert list(map(facility.cu, facility.groups)) == [700, 5]


def test_a_chance_is_capped_and_the_user_is_told():
    options = SensitivityOptions(
        "none", {"groups.all.skin_fp": {"low": 1, "high": 2, "relative": True}}, 8, steps=1, optimal=0
    )
    result = tbdist.sensitivity(with_groups(SMALL, skin_fp=0.8), options)
    assert result.parameters["groups.all.skin_fp"].max() == 1
    assert "capped in 6 of 8 draws" in result.notes[0]


def test_draws_are_even_follow_the_seed_and_extend():
    inputs = setup({"cost.cb": {"low": 0, "high": 64}}).inputs
    draws = draw_points(inputs, 64, seed=1)
    assert sorted(int(draw[0]) for draw in draws) == list(range(64))
    assert (
        draw_points(inputs, 100, seed=1)[:64].tolist()
        == draws.tolist()
        != draw_points(inputs, 64, seed=2).tolist()
    )


def test_a_beta_from_counts_has_their_share_as_its_mean_and_is_never_certain():
    assert fit_distribution("x", "beta", {"events": 3, "total": 60}, None).quantile(
        CHANCES
    ).mean() == pytest.approx(0.05, rel=1e-3)
    assert 0.03 < fit_distribution("x", "beta", {"events": 0, "total": 60}, None).span[1] < 0.06


def test_draws_have_the_stated_rank_correlation_and_keep_their_own_distributions():
    distributions = {
        "cost.cb": {"distribution": "gamma", "mean": 45, "sd": 30},
        "cost.cs": {"low": 1, "high": 9},
    }
    inputs = setup(distributions | {"cost.cx": {"distribution": "normal", "mean": 100, "sd": 5}}).inputs
    draws = draw_points(inputs, 4096, 0, [("cost.cb", "cost.cx", -0.7)])
    assert spearmanr(draws).statistic == pytest.approx(
        np.array([[1, 0, -0.7], [0, 1, 0], [-0.7, 0, 1]]), abs=0.005
    )
    assert draws.mean(axis=0) == pytest.approx([45, 5, 100], rel=2e-3)


def test_turnover_keeps_the_hospitals_size_where_the_hires_are_stated():
    facility = replace(
        tbdist.preset("literature"), groups=[Group("ward", 600, leave=0.15, arrivals=95, wage=40)]
    )
    space = setup({"groups.all.leave": {"low": 0.1, "high": 0.2}}, facility)

    def size(point):
        years = tbdist.compare(space.facility_at(np.array([point])), years=80).by_year["current"]
        return years[0, -1, MEASURES["exposed"]] / (1 - point + 95 / 600 * point / 0.15)

    assert (size(0.1), size(0.2)) == pytest.approx((size(0.15), size(0.15)), rel=0.02)
