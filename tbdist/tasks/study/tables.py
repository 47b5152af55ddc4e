"""The simulation, as a check on what is computed."""

from typing import Any

from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column
from tbdist.reports.former.words import flagged, money
from tbdist.tasks.compare.tables import COUNTS
from tbdist.tasks.study.result import Study


def _yearly_rows(study: Study, measures: tuple[str, ...]) -> list[dict[str, Any]]:
    return [
        {
            "policy": flagged(name, study.breaks_limits(name)),
            "key": name,
            **{key: compared.simulated.yearly(key).mean for key in measures},
        }
        for name, compared in study.policies.items()
    ]


def _attach_means(page: Page, study: Study) -> None:
    rows = _yearly_rows(
        study, ("cash", "time_cost", "missed", "care_cost", "cost", "infection_rate", "active_cases")
    )
    for row, compared in zip(rows, study.policies.values(), strict=True):
        total = compared.simulated.yearly()
        row["qaly_cost"] = compared.simulated.yearly("qalys_lost").mean * study.solution.facility.cost.qaly
        row["missed_cost"] = max(
            row["cost"] - sum(row[key] for key in ("cash", "time_cost", "care_cost", "qaly_cost")), 0.0
        )
        row["give_or_take"] = total.high - total.mean
    page.attach("policies", rows)
    page.attach("counts", _yearly_rows(study, tuple(COUNTS)))


def add_simulation(page: Page, study: Study) -> None:
    page.heading("A check by simulation")
    replications, years = study.policies["current"].simulated.costs.shape
    page.text(
        f"Each policy was also simulated {replications:,} times over {years} years, with the same random numbers.",
        "Its discounted cost should agree with the computed one. The ± is the simulation's own noise, and says",
        "nothing of doubt in the inputs.",
    )
    _attach_means(page, study)
    if "ignoring_contact" in study.policies:
        gain = study.policies["ignoring_contact"].simulated.change_from(study.policies["optimal"].simulated)
        page.text(
            f"Ignoring contact between groups would change the yearly cost by {money(gain.mean)}",
            f"(95% interval: {money(gain.low)} to {money(gain.high)}).",
            "Both policies are simulated with the full contact matrix.",
        )
    checks = []
    for name, compared in study.policies.items():
        simulated = compared.simulated.discounted_cost
        row = {
            "policy": flagged(name, study.breaks_limits(name)),
            "computed": compared.exact.discounted_cost,
            "gap": study.gap_to_optimum(name),
        }
        checks.append(row | {"simulated": simulated.mean, "give_or_take": simulated.high - simulated.mean})
    columns = [
        Column("computed", "Computed", money),
        Column("gap", "Against the optimum", lambda gap: f"{round(gap, 4) + 0.0:+.2%}"),
    ]
    columns += [Column("simulated", "Simulated", money), Column("give_or_take", "± (95%)", money)]
    page.table("discounted_costs", [Column("policy", "Policy"), *columns], checks)
