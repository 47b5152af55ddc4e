"""Seeded one-group facilities: of every kind that strains the cohort, and with every health setting on."""

from dataclasses import replace

import numpy as np

from tbdist import (
    Confirmation,
    Costs,
    Disease,
    Exposure,
    Facility,
    FixedClinic,
    Group,
    Infection,
    QueueClinic,
    Schedule,
)


def random_case(seed):
    rng = np.random.default_rng([seed, 77])

    def one_of(*options):
        return options[rng.integers(len(options))]

    headcount, leave = one_of(1, 3, 6, 12, 25, 45), one_of(0.05, 0.1, 0.15, 0.25, 0.5)
    bounds = {}
    if rng.random() < 0.2:
        bounds = {
            "max_new": round(leave * headcount * 2) + 1,
            "max_current": round(headcount * one_of(1, 1.5, 2.5)) + 2,
            "max_undetected": one_of(2, 6, 15),
        }
    group = Group(
        "unit",
        headcount,
        wage=one_of(20, 60, 150),
        arrivals=leave * headcount * one_of(1, 1, 1, 0, 0.5, 1.5),
        leave=leave,
        transmission=one_of(0.02, 0.1, 0.22, 0.5, 0.9),
        prevalence=one_of(0, 0.01, 0.14),
        skin_fn=rng.uniform(0, 0.3),
        blood_fn=rng.uniform(0, 0.3),
        cu=one_of(100, 1000, 10_000),
        **bounds,
    )
    facility = Facility(
        [group],
        infection=Infection(one_of(0.01, 0.1), one_of(True, False), one_of(1, 1, 0.1, 0.001)),
        clinic=one_of(FixedClinic(), QueueClinic(campaign_days=max(1, headcount // 8))),
        disease=Disease(0.01, 20_000, 0.5),
        discount=one_of(0.97, 0.97, 0.9),
    )
    schedules = [
        Schedule("blood"),
        Schedule("skin", "blood", one_of(1, 2, 3)),
        Schedule("blood", "skin", one_of(5, 10)),
    ]
    return facility, one_of(*schedules)


def with_health(facility, seed):
    """Every fourth seed leaves `years_left` unset, and the infections as they were."""
    rng = np.random.default_rng([seed, 78])

    def one_of(*options):
        return options[rng.integers(len(options))]

    groups = [
        replace(
            group,
            cu=one_of(0, 0, group.cu),
            base_risk=one_of(0.001, 0.01, 0.08),
            attendance=rng.uniform(0.3, 1),
            traced=rng.uniform(0, 1),
            exposure_rate=rng.uniform(0, 0.4),
        )
        for group in facility.groups
    ]
    is_for_life = seed % 4 != 0
    disease = Disease(
        progression=one_of(0.001, 0.01, 0.05),
        active_cost=25_000,
        uptake=one_of(0.3, 0.8, 1),
        completion=one_of(0.7, 1),
        efficacy=one_of(0.9, 1),
        treatment_cost=450,
        first_year=rng.uniform(0, 0.06),
        second_year=rng.uniform(0, 0.03),
        years_left=one_of(3, 15, 40) if is_for_life else None,
        treat_false_positives=one_of(True, True, False),
        case_qalys=rng.uniform(0.1, 2),
        treatment_qalys=rng.uniform(0, 0.01),
    )
    return replace(
        facility,
        groups=groups,
        cost=Costs(qaly=one_of(10_000, 100_000)),
        infection=replace(facility.infection, persistent=facility.infection.persistent or is_for_life),
        confirm=Confirmation(
            one_of("none", "skin", "blood"), one_of("skin", "blood", "blood"), rng.uniform(0, 1)
        ),
        disease=disease,
        exposure=Exposure(one_of("skin", "blood")),
    )


def random_health_case(seed):
    facility, schedule = random_case(seed)
    return with_health(facility, seed), schedule


def tiny_health_case(seed, groups=1, largest=(2, 4, 3)):
    """Small enough for brute force, and the bounds clip often."""
    rng = np.random.default_rng([seed, 79])
    units = [
        Group(
            f"unit{k}",
            int(rng.integers(1, largest[1] + 1)),
            wage=rng.uniform(20, 100),
            arrivals=rng.uniform(0.3, 1.5),
            leave=rng.uniform(0.05, 0.4),
            transmission=rng.uniform(0.1, 0.9),
            prevalence=rng.uniform(0, 0.4),
            **{rate: rng.uniform(0, 0.3) for rate in ("skin_fp", "skin_fn", "blood_fp", "blood_fn")},
            **dict(zip(("max_new", "max_current", "max_undetected"), largest, strict=True)),
        )
        for k in range(groups)
    ]
    infection = Infection(persistent=seed % 8 == 0, infectious_share=rng.uniform(0, 1))
    facility = Facility(units, infection=infection, clinic=FixedClinic(), discount=rng.uniform(0.7, 0.97))
    hire_test, staff_test = rng.choice(["skin", "blood"], 2).tolist()
    return with_health(facility, seed), Schedule(hire_test, staff_test, int(rng.integers(1, 4)))


def tiny_group(rng, name, most_cu, site=None):
    """One whose every state the oracle can list."""
    rates = {rate: rng.uniform(0.02, 0.4) for rate in ("leave", "skin_fp", "skin_fn", "blood_fp", "blood_fn")}
    return Group(
        name,
        3,
        rng.uniform(0, 80),
        1.0,
        transmission=rng.uniform(0.2, 1),
        cu=rng.uniform(0, most_cu),
        max_new=2,
        max_current=4,
        max_undetected=2,
        site=site,
        **rates,
    )
