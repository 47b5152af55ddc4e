"""What a reader must be told about how the analysis went."""

from collections.abc import Iterator, Sequence

import numpy as np

from tbdist.tasks.sensitivity import designs
from tbdist.tasks.sensitivity.figures import BEST, Figures
from tbdist.tasks.sensitivity.options import SensitivityOptions
from tbdist.tasks.sensitivity.points import Points, Setup
from tbdist.tasks.sensitivity.result import SobolIndex, TwoWay

_WIDEST_SOBOL_INTERVAL = 0.2
_FAR_FROM_BASE = 100


def about_draws(setup: Setup, options: SensitivityOptions, points: Points, figures: Figures) -> Iterator[str]:
    for i in designs.drawn(setup.inputs):
        entry, validator = setup.inputs[i], setup.inputs[i].target.validator
        key, values, bases = (
            entry.shown.key,
            entry.uncapped(points[:, i]),
            np.array(entry.target.bases, dtype=float),
        )
        if count := ((values < validator.low) | (values > validator.high)).any(axis=1).sum():
            yield f"{key} was capped in {count} of {len(points)} draws, to be {validator.describe()}."
        if (
            entry.given is not None
            and not entry.is_factor
            and 0 < values.max() * _FAR_FROM_BASE < bases.min()
        ):
            yield (
                f"The file's {key} is far below the facility's own. If it holds factors, "
                f"set sensitivity.inputs.{key}.relative=true."
            )
    if options.joint and options.joint.count != options.draws and options.draws != SensitivityOptions.draws:
        yield f"{options.joint.name} has {options.joint.count:,} draws, and the first {len(points):,} were used."
    yield from options.joint.notes if options.joint else ()
    if count := np.isnan(figures.costs[:, BEST]).sum():
        yield (
            f"In {count:,} of {len(points):,} draws no schedules keep the limits, as far as a search can tell. "
            "Re-optimised figures skip them."
        )


def about_maps(maps: Sequence[TwoWay]) -> Iterator[str]:
    for two_way in maps:
        if count := two_way.outcomes.schedules.count(()):
            yield (
                f"The map of {' and '.join(entry.key for entry in two_way.inputs)} has no advice in {count} of its "
                "cells. There the clinic is overloaded, a stated bound is passed, or no schedules keep the limits."
            )


def about_sobol(indices: Sequence[SobolIndex], count: int) -> Iterator[str]:
    widths = [max(i.first_high - i.first_low, i.total_high - i.total_low) for i in indices]
    if (widest := max(widths, default=0.0)) > _WIDEST_SOBOL_INTERVAL:
        needed = 2 ** int(np.ceil(np.log2(count * (widest / _WIDEST_SOBOL_INTERVAL) ** 2)))
        yield (
            f"sensitivity.sobol={count} is too small a sample: an index's 95% interval is {widest:.2f} wide, on a "
            f"scale from 0 to 1. About {needed:,} would narrow it to {_WIDEST_SOBOL_INTERVAL}."
        )
