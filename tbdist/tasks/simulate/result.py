"""What a simulation returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.model.tally import MEASURES
from tbdist.model.validation import checked, one_of
from tbdist.reports.page import Page
from tbdist.reports.table import Column, declared_table, record_columns
from tbdist.simulation.facility import Sample
from tbdist.tasks.result import Result
from tbdist.tasks.simulate.report import simulation_page, simulation_text

_TABLED_MEASURES = ("cost", "time_cost", *MEASURES)
_YEARS_SCHEMA = pa.schema(
    {"replication": pa.int64(), "year": pa.int64(), **dict.fromkeys(_TABLED_MEASURES, pa.float64())}
)


class Estimate(NamedTuple):
    """A mean over replications, with its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: np.ndarray) -> "Estimate":
        from scipy.special import stdtrit  # slow to import, and the actors never need it

        mean = float(samples.mean())
        half_width = float(stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / np.sqrt(len(samples)))
        return cls(mean, mean - half_width, mean + half_width)


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Result, Sample):
    """A policy's simulated years.

    The arrays' axes are r for a replication, t a year, g a group, m a field of `Tally` and a an action.
    Replication r of two simulations with one seed shares its random numbers, so subtract before averaging.

    Tables: `per_year` and `years`.
    """

    @classmethod
    def of(cls, sample: Sample, experiment: Experiment) -> "Simulated":
        return cls(**vars(sample), _experiment=experiment)

    def per_replication(self, measure: str) -> np.ndarray:
        """Returns the plain yearly mean of `cost`, `time_cost`, `infection_rate` or a field of `Tally`."""
        if measure == "infection_rate":
            return self.per_replication("infections") / np.maximum(self.per_replication("exposed"), 1e-300)
        return self.by_year(measure).mean(axis=1)

    def by_year(self, measure: str) -> np.ndarray:
        """Returns `cost`, `time_cost` or a field of `Tally`, as [replication, year]."""
        costs = {"cost": self.costs, "time_cost": self.time_costs}
        checked("measure", measure, one_of(*costs, *MEASURES))
        return costs[measure] if measure in costs else self.tallies[..., MEASURES[measure]]

    def yearly(self, measure: str = "cost") -> Estimate:
        """Returns the yearly mean of a measure, with its 95% interval."""
        return Estimate.of(self.per_replication(measure))

    def change_from(self, other: "Simulated", measure: str = "cost") -> Estimate:
        """Returns the same for this simulation less another with the same seed."""
        return Estimate.of(self.per_replication(measure) - other.per_replication(measure))

    @property
    def discounted_cost(self) -> Estimate:
        """Its mean over the replications, with the 95% interval."""
        return Estimate.of(self.discounted_costs)

    def _text(self) -> str:
        return simulation_text(self)

    def tables(self) -> dict[str, pa.Table]:
        replication, year = np.indices(self.costs.shape).reshape(2, -1)
        years = {"replication": replication, "year": year + 1}
        years |= {name: self.by_year(name).ravel() for name in _TABLED_MEASURES}
        means = [{"measure": name, **self.yearly(name)._asdict()} for name in _TABLED_MEASURES]
        return {
            "per_year": declared_table([Column("measure"), *record_columns(Estimate)], means),
            "years": pa.table(years, _YEARS_SCHEMA),
        }

    def _page(self, experiment: Experiment) -> Page:
        return simulation_page(self, experiment)
