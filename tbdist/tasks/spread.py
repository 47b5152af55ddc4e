"""A summary of draws."""

from typing import NamedTuple

import numpy as np


class Spread(NamedTuple):
    """The mean and the central 95% of the draws that have a value. With none, they are NaN."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Spread":
        values = values[~np.isnan(values)]
        if not values.size:
            return cls(np.nan, np.nan, np.nan)
        return cls(float(values.mean()), *np.quantile(values, (0.025, 0.975)).tolist())
