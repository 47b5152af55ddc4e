"""The settings of `task=study`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate


@dataclass(frozen=True)
class ReportOptions:
    """`maps` is how many groups, the costliest first, have their map drawn. All are in maps.parquet."""

    maps: int = setting(Number(0, whole=True), 12)

    def __post_init__(self) -> None:
        validate(self, "report.")
