"""A calibration's table, its lines for the terminal, and its page."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tbdist.experiment.experiment import Experiment
from tbdist.inputs.origins import ASSUMED, USER, Input
from tbdist.model.description import Unit, descriptions
from tbdist.reports.analysts import add_omissions
from tbdist.reports.blocks import Picture
from tbdist.reports.context import add_context, subtitle
from tbdist.reports.formats import Fixed, Format, UpTo
from tbdist.reports.inputs import add_inputs
from tbdist.reports.page import Page
from tbdist.reports.plots import BLUE, GREY, VERMILION, new_plot, percent_ticks
from tbdist.reports.table import Column
from tbdist.tasks.calibrate.options import CalibrateOptions

if TYPE_CHECKING:
    from tbdist.tasks.calibrate.result import Calibration

CURVE_COLUMNS = (
    Column("beta", "Share of patients infected, β", Format(Unit.NUMBER, UpTo(4))),
    Column("infection_rate", "Infection rate per year", Format(Unit.SHARE, Fixed(3))),
)


def curve_rows(calibration: Calibration) -> list[dict[str, float]]:
    return [{"beta": beta, "infection_rate": rate} for beta, rate in calibration.curve]


def calibration_text(calibration: Calibration) -> str:
    return (
        f"infection.beta={calibration.beta:.6g} gives an infection rate of {calibration.rate:.3%} under the "
        f"current policy.\nThe value that was given has {calibration.rate_before:.3%}."
    )


def _curve_picture(calibration: Calibration) -> Picture:
    betas, rates = zip(*calibration.curve, strict=True)
    with new_plot() as plot:
        axes = plot.axes
        axes.plot(betas, rates, color=BLUE, label="Current policy")
        axes.axhline(calibration.target, color=GREY, linestyle="--", label="Target")
        axes.plot(
            calibration.beta, calibration.rate, "o", color=VERMILION, label=f"β = {calibration.beta:.4g}"
        )
        axes.set(xlabel="Share of patients infected, β", ylabel="Infection rate per year")
        percent_ticks(axes.yaxis)
        axes.legend()
        points = sorted({*calibration.curve, (calibration.beta, calibration.rate)})
        plot.data(
            CURVE_COLUMNS,
            [{"beta": beta, "infection_rate": rate} for beta, rate in points],
            *zip(*points, strict=True),
        )
    return plot.picture(
        "calibration", "New infections over hires plus stayers, pooled over groups and years."
    )


def _target_words(calibration: Calibration) -> str:
    if calibration.target != CalibrateOptions.target:
        return "You stated that target, as calibrate.target."
    return (
        "That target is the default: the rate seen at the hospital of Kiani, Isik and Eksioglu. For your own hospital, "
        "state its rate as calibrate.target, and run this again."
    )


def calibration_page(calibration: Calibration, experiment: Experiment) -> Page:
    facility = experiment.facility
    beta = calibration.beta
    lowest, highest = calibration.reachable
    page = Page("Calibration of the infection rate", subtitle(facility))
    page.lead(
        f"Add infection.beta={beta:.6g} to your commands. With {beta:.2%} of patients infected, the current policy "
        f"has an infection rate of {calibration.rate:.2%} a year, which is the target. It is a value that "
        "fits the model to that rate, and no measured share of patients.",
        _target_words(calibration),
        f"The present value, {facility.infection.beta:g}, gives {calibration.rate_before:.2%}. "
        f"Values from 0 to 1 give {lowest:.2%} to {highest:.2%}.",
    )
    page.warning(*experiment.notes)
    add_context(page, facility, experiment.inputs)
    page.pictures(_curve_picture(calibration))
    page.table("calibration", CURVE_COLUMNS, curve_rows(calibration), unfolded=0)
    origin = ASSUMED if calibration.target == CalibrateOptions.target else USER
    add_inputs(
        page,
        [*experiment.inputs, Input(None, "calibrate.target", calibration.target, origin)],
        described=descriptions(CalibrateOptions, "calibrate."),
    )
    add_omissions(page, facility)
    return page
