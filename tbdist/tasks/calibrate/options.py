"""The settings of `task=calibrate`."""

from dataclasses import dataclass

from tbdist.model.validation import CHANCE, setting, validate


@dataclass(frozen=True)
class CalibrateOptions:
    """The `calibrate` section of the settings."""

    target: float = setting(CHANCE, 0.02, "Infection rate to reach under the current policy")

    def __post_init__(self) -> None:
        validate(self, "calibrate.")
