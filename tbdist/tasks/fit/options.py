"""The settings of `task=fit`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate

MOST_DRAWS = 10_000

_DEVIATION = Number(0.01, 5)


@dataclass(frozen=True)
class FitOptions:
    """The priors' deviations on the logit scale, around the facility's values, and how many draws to keep.

    `base_risk` and `prevalence` each have a shift that all groups share, and each group's own. The first is Student's
    t with the scale `shared_sd`. The second is normal, and its deviation is fitted and has the median `group_sd` or
    `prevalence_sd`. Other inputs have `other_sd`. The chains run until they converge, or for `max_steps`.
    """

    shared_sd: float = setting(
        _DEVIATION, 1.0, "Prior scale of the shifts in risk and prevalence that all groups share"
    )
    group_sd: float = setting(_DEVIATION, 0.7, "Prior median of the deviation between groups' risks")
    prevalence_sd: float = setting(
        _DEVIATION, 0.5, "Prior median of the deviation between groups' prevalences"
    )
    other_sd: float = setting(_DEVIATION, 0.5, "Prior deviation of the other fitted inputs")
    draws: int = setting(Number(64, MOST_DRAWS, whole=True), 1024, "Draws to keep from the posterior")
    max_steps: int = setting(Number(50, 1_000_000, whole=True), 20_000, "Most steps of each Markov chain")

    def __post_init__(self) -> None:
        validate(self, "fit.")
