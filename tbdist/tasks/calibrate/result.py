"""What a calibration returns."""

from dataclasses import dataclass

import pyarrow as pa

from tbdist.experiment.experiment import Experiment
from tbdist.reports.page import Page
from tbdist.reports.table import declared_table
from tbdist.tasks.calibrate.report import CURVE_COLUMNS, calibration_page, calibration_text, curve_rows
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

    def _text(self) -> str:
        return calibration_text(self)

    def tables(self) -> dict[str, pa.Table]:
        return {"curve": declared_table(CURVE_COLUMNS, curve_rows(self))}

    def _page(self, experiment: Experiment) -> Page:
        return calibration_page(self, experiment)
