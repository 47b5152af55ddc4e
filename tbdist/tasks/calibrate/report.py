"""The calibration's report."""

from collections.abc import Sequence

from matplotlib.ticker import PercentFormatter

from tbdist.inputs.origins import Input
from tbdist.model.facility import Facility
from tbdist.reports.former.closing import add_context, add_inputs, add_model_limits, subtitle
from tbdist.reports.former.drawing import BLUE, GREY, VERMILION, drawing
from tbdist.reports.former.page import Page, Picture
from tbdist.reports.former.table import Column
from tbdist.tasks.calibrate.result import Calibration


def calibration_page(
    found: Calibration, facility: Facility, inputs: Sequence[Input], notes: Sequence[str]
) -> Page:
    page = Page("Calibration of the infection rate", subtitle(facility))
    page.lead(
        f"If {found.beta:.2%} of patients are infected (infection.beta={found.beta:.6g}), the current policy has an "
        f"infection rate of {found.rate:.2%} a year.",
        f"The present value, {facility.infection.beta:g}, gives {found.rate_before:.2%}. "
        f"Values from 0 to 1 give {found.reachable[0]:.2%} to {found.reachable[1]:.2%}.",
    )
    page.warning(*notes)
    add_context(page, inputs, facility)
    with drawing() as made:
        made.axes.plot(*zip(*found.curve, strict=True), color=BLUE, label="Current policy")
        made.axes.axhline(found.target, color=GREY, linestyle="--", label="Target")
        made.axes.plot(found.beta, found.rate, "o", color=VERMILION, label=f"β = {found.beta:.4g}")
        made.axes.set(xlabel="Share of patients infected, β", ylabel="Infection rate per year")
        made.axes.yaxis.set_major_formatter(PercentFormatter(1))
        made.axes.legend()
    page.figures(
        Picture(
            "calibration", made.svg, "New infections over hires plus stayers, pooled over groups and years."
        )
    )
    columns = [
        Column("beta", "β", "{:.4g}".format),
        Column("infection_rate", "Infection rate", "{:.3%}".format),
    ]
    page.table(
        "calibration",
        columns,
        [{"beta": beta, "infection_rate": rate} for beta, rate in found.curve],
        shown=0,
    )
    add_inputs(page, inputs)
    add_model_limits(page, facility)
    return page
