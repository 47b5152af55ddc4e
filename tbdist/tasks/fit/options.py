"""The settings of `task=fit`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate

MOST_DRAWS = 10_000

_DEVIATION = Number(0.01, 5)


@dataclass(frozen=True)
class FitOptions:
    """The priors' deviations on the logit scale, around the facility's values, and how many draws to keep.

    `base_risk` and `prevalence` each have a shift that all groups share, with `shared_sd`, and each group's own,
    whose deviation is fitted and has the median `group_sd` or `prevalence_sd`. Other inputs have `other_sd`. The
    chains run until they agree, or for `max_steps`.
    """

    shared_sd: float = setting(_DEVIATION, 1.0)
    group_sd: float = setting(_DEVIATION, 0.7)
    prevalence_sd: float = setting(_DEVIATION, 0.5)
    other_sd: float = setting(_DEVIATION, 0.5)
    draws: int = setting(Number(64, MOST_DRAWS, whole=True), 1024)
    max_steps: int = setting(Number(50, 1_000_000, whole=True), 20_000)

    def __post_init__(self) -> None:
        validate(self, "fit.")
