"""The settings of `task=frontier`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate


@dataclass(frozen=True)
class FrontierOptions:
    points: int = setting(Number(2, 200, whole=True), 20)

    def __post_init__(self) -> None:
        validate(self, "frontier.")
