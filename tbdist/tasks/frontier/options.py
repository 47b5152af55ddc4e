"""The settings of `task=frontier`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate


@dataclass(frozen=True)
class FrontierOptions:
    """The `frontier` section of the settings."""

    points: int = setting(Number(2, 200, whole=True), 20, "Number of points on the frontier")

    def __post_init__(self) -> None:
        validate(self, "frontier.")
