"""What `missed` counts: infections, or where they persist, each year that one stays undetected."""

from typing import NamedTuple

from tbdist.model.facility import Facility


class MissedWords(NamedTuple):
    """`avoided` names one fewer, and `outcome` is what a policy does, around its number."""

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
            "Undetected person-years",
            "undetected person-year",
            "undetected person-year avoided",
            "{} staff with an undetected infection in an average year",
            "An infection that stays undetected for five years counts as five undetected person-years.",
        )
    return MissedWords(
        "Missed infections", "missed infection", "infection caught", "{} missed infections a year"
    )
