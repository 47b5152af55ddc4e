"""The model in two settings with published results: Mullie and others (2017), and the US count of cases."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import tbdist
from tbdist import Confirmation, Exposure, Facility, Group, Schedule
from tbdist.model.policies import FacilityPolicy
from tbdist.model.tally import Tally

MULLIE_CASES = {"after_exposure": 3.03, "targeted": 2.83, "yearly": 2.68}
US_CASES = 2460
US_YEARS = 7
US_STAFF = 12.4e6
US_RATE = 1e5 * US_CASES / US_YEARS / US_STAFF

_MULLIE_YEARS = 20
_INFECTED_IF_EXPOSED = 0.229
_TESTED_IF_EXPOSED = 0.75 * 0.888
_LONG_RUN_YEAR = 100


class Totals(NamedTuple):
    discounted: Tally
    plain: Tally


def _mullie_cohort(preset: Facility) -> Facility:
    """Returns their table 1 with the skin test. Prices and the course of the disease stay the preset's."""

    def group(name: str, headcount: int, exposed: float) -> Group:
        risk = exposed * _INFECTED_IF_EXPOSED
        return Group(
            name,
            headcount,
            wage=0,
            arrivals=0,
            leave=0,
            skin_fp=0.03,
            skin_fn=0.05,
            cu=0,
            base_risk=risk,
            traced=_TESTED_IF_EXPOSED,
            exposure_rate=_TESTED_IF_EXPOSED * (exposed - risk) / (1 - risk),
        )

    return replace(
        preset,
        groups=[group("high", 270, 0.044), group("standard", 730, 0.013)],
        infection=replace(preset.infection, infectious_share=0),
        confirm=Confirmation(),
        exposure=Exposure("skin"),
    )


def mullie(preset: Facility) -> dict[str, Totals]:
    """Returns the totals over twenty years of each of their strategies."""
    never = Schedule("skin")
    yearly = Schedule("skin", "skin")
    strategies: dict[str, FacilityPolicy] = {
        "after_exposure": never,
        "targeted": {"high": yearly, "standard": never},
        "yearly": yearly,
    }
    comparison = tbdist.compare(_mullie_cohort(preset), policies=strategies, years=_MULLIE_YEARS)
    weights = preset.discount ** np.arange(_MULLIE_YEARS)
    by_year = {name: comparison.by_year[name].sum(axis=0) for name in strategies}
    return {
        name: Totals(Tally.of(weights @ years), Tally.of(years.sum(axis=0)))
        for name, years in by_year.items()
    }


def staff_case_rate(facility: Facility) -> float:
    """Returns the long run's cases a year per 100,000 staff, with yearly skin tests. Leavers do not count."""
    on_staff = replace(facility, disease=replace(facility.disease, years_left=None))
    years = tbdist.compare(on_staff, years=_LONG_RUN_YEAR).by_year["current"].sum(axis=0)
    return 1e5 * Tally.of(years[-1]).active_cases / facility.headcount
