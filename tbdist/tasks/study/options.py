"""The settings of `task=study`."""

from dataclasses import dataclass

from tbdist.model.validation import Number, setting, validate


@dataclass(frozen=True)
class ReportOptions:
    """The `report` section of the settings. The maps that are not drawn are in tables/maps.parquet too."""

    maps: int = setting(
        Number(0, whole=True), 12, "Number of groups, the costliest first, whose policy is drawn"
    )

    def __post_init__(self) -> None:
        validate(self, "report.")
