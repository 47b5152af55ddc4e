"""The names of the quantities that a policy costs and counts, which are the same wherever they are shown."""

from typing import NamedTuple

from tbdist.model.facility import Facility
from tbdist.model.limits import limited_measure, split_limit
from tbdist.model.tally import MEASURES
from tbdist.reports.formats import MONEY, NUMBER, PRECISE_NUMBER, Format
from tbdist.reports.table import Column, Quantity

_LABELS = {
    "cost": "Total cost",
    "cash": "Cash for tests and X-rays",
    "care_cost": "Treatment and active cases",
    "skin_tests": "Skin tests",
    "blood_tests": "Blood tests",
    "exposure_tests": "Tests after exposure",
    "xrays": "X-rays",
    "false_positives": "False alarms",
    "found": "Infections found",
    "clinic_hours": "Clinic hours",
    "wait_hours": "Hours of waiting",
    "hours": "Staff hours, with waiting",
    "treatments": "Treatments begun",
    "active_cases": "Active cases",
    "qalys_lost": "QALYs lost",
}
_IN_MONEY = ("cost", "cash", "care_cost")

HEADLINE_COUNTS = ("false_positives", "found", "missed", "active_cases")
"""The counts that the report on a single policy gives."""
BRIEF_LABELS = {
    "missed": "missed",
    "found": "found",
    "false_positives": "false alarms",
    "active_cases": "active cases",
}
"""The same counts on the terminal."""


class MissedWords(NamedTuple):
    """What the measure `missed` counts: infections, or where they persist, each year that one stays undetected.

    Attributes:
        avoided: The name of one fewer.
        outcome: What a policy leaves, with a place for the number.
    """

    heading: str
    one: str
    avoided: str
    outcome: str
    explanation: str = ""

    @property
    def many(self) -> str:
        return self.heading.lower()


def missed_words(facility: Facility) -> MissedWords:
    if facility.infection.persistent:
        return MissedWords(
            heading="Undetected person-years",
            one="undetected person-year",
            avoided="undetected person-year avoided",
            outcome="{} staff with an undetected infection in an average year",
            explanation="An infection that stays undetected for five years counts as five undetected person-years.",
        )
    return MissedWords(
        heading="Missed infections",
        one="missed infection",
        avoided="missed infection avoided",
        outcome="{} missed infections a year",
    )


def measure_label(measure: str, facility: Facility) -> str:
    """Returns the name of a field of `Tally`, of the total `cost`, or of the staff's `hours` with their waits."""
    return missed_words(facility).heading if measure == "missed" else _LABELS[measure]


def measure_format(measure: str) -> Format:
    return MONEY if measure in _IN_MONEY else NUMBER


def measure_column(measure: str, facility: Facility) -> Column:
    return Column(measure, measure_label(measure, facility), measure_format(measure))


def tally_columns(with_share: bool = True) -> list[Column]:
    """Returns a column, only in the file, for each field of `Tally`. `share` serves only the model's contact."""
    return [Column(name, format=measure_format(name)) for name in MEASURES if with_share or name != "share"]


def limit_label(name: str, facility: Facility) -> str:
    site, _ = split_limit(name)
    label = measure_label(limited_measure(name), facility)
    return label if site is None else f"{label} at {site}"


def limit_amount(name: str, amount: float) -> Quantity:
    """Returns an amount of what the named limit holds down, in its unit."""
    return Quantity(amount, MONEY if limited_measure(name) in _IN_MONEY else PRECISE_NUMBER)
