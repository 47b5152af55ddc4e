"""What a calibration returns."""

from dataclasses import dataclass

import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.reports.former.page import Page
from tbdist.storage.tables import tables_of_rows
from tbdist.tasks.result import Result


@dataclass(frozen=True, repr=False)
class Calibration(Result):
    """The β that gives a stated infection rate.

    Tables: `curve`.

    Attributes:
        beta: The value found.
        rate: The infection rate that it gives.
        rate_before: The rate at the β that was given.
        reachable: The rates at β of 0 and 1.
        curve: Pairs of β and infection rate.
    """

    target: float
    beta: float
    rate: float
    rate_before: float
    reachable: tuple[float, float]
    curve: tuple[tuple[float, float], ...]

    def __repr__(self) -> str:
        return (
            f"infection.beta={self.beta:.6g} gives an infection rate of {self.rate:.3%} under the current policy.\n"
            f"The value that was given has {self.rate_before:.3%}."
        )

    def tables(self) -> dict[str, pa.Table]:
        return tables_of_rows(curve=[{"beta": beta, "infection_rate": rate} for beta, rate in self.curve])

    def _page(self, experiment: Experiment) -> Page:
        from tbdist.tasks.calibrate.report import calibration_page

        return calibration_page(self, experiment.facility, experiment.inputs, experiment.notes)
