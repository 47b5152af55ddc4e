"""Facility-wide inputs. Each class is the section of the settings that has its name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from tbdist.errors import InputError
from tbdist.model.catalogue import BLOOD, NO_TEST, name_of_test, name_of_test_or_none
from tbdist.model.description import Unit, Usual
from tbdist.model.group import USUAL_CU
from tbdist.model.validation import CHANCE, MONEY, InvalidValueError, Number, flag, setting, validate

MINUTES = Number(0, 1440, unit=Unit.MINUTES)
_QALYS = Number(0, 100, unit=Unit.QALYS)


@dataclass(frozen=True)
class Costs:
    """Prices of a skin test, a blood test and an X-ray. A `cu` replaces every group's own.

    `qaly` is the worth of a year in full health.
    """

    cs: float = setting(MONEY, 8.0, "Price of a skin test", usual=Usual(1, 100))
    cb: float = setting(MONEY, 45.0, "Price of a blood test", usual=Usual(10, 400))
    cx: float = setting(MONEY, 100.0, "Price of an X-ray", usual=Usual(15, 1000))
    cu: float | None = setting(
        MONEY, None, "Cost of each year that an infection is missed", usual=USUAL_CU, unset="each group's own"
    )
    qaly: float = setting(
        MONEY, 0.0, "Worth of a quality-adjusted life year (QALY)", usual=Usual(0, 1_000_000)
    )

    def __post_init__(self) -> None:
        validate(self, "cost.")


def _contact(value: Any) -> Any:
    try:
        if isinstance(value, Mapping):
            return {str(g): {str(h): CHANCE(rho) for h, rho in row.items()} for g, row in value.items()}
        if hasattr(value, "__len__"):
            return tuple(tuple(CHANCE(rho) for rho in row) for row in value)
        return CHANCE(value)
    except (InvalidValueError, TypeError, AttributeError):
        raise InvalidValueError(
            "must be a number, a list of rows or {group: {other group: number}}, with numbers from 0 to 1"
        ) from None


@dataclass(frozen=True)
class Infection:
    """`contact` is one number for every pair of different groups, a matrix, or some entries by name."""

    beta: float = setting(
        CHANCE,
        0.1,
        "Share of patients infected",
        usual=Usual(0, 0.3, "the share of patients who are infected"),
    )
    persistent: bool = setting(flag, False, "Missed infections stay on staff")
    infectious_share: float = setting(CHANCE, 1.0, "Share of missed infections that can transmit")
    contact: Any = setting(_contact, None, "Contact between groups", unit=Unit.NUMBER, unset="none")

    def __post_init__(self) -> None:
        validate(self, "infection.")


@dataclass(frozen=True)
class Confirmation:
    """The test that follows a positive skin test, and a positive blood test, before any X-ray.

    `false_repeat` is the chance that a false positive is positive again on the same test. Unset, errors are
    independent.
    """

    skin: str = setting(name_of_test_or_none, NO_TEST, "Test that confirms a positive skin test")
    blood: str = setting(name_of_test_or_none, NO_TEST, "Test that confirms a positive blood test")
    false_repeat: float | None = setting(
        CHANCE, None, "Chance that a false positive repeats on the same test", unset="errors are independent"
    )

    def __post_init__(self) -> None:
        validate(self, "confirm.")


@dataclass(frozen=True)
class Exposure:
    """The test after a recognised exposure, which is the same under every policy."""

    test: str = setting(name_of_test, BLOOD, "Test after a known exposure")

    def __post_init__(self) -> None:
        validate(self, "exposure.")


@dataclass(frozen=True)
class Disease:
    """Progression to active TB per year, and treatment of the infections that are found.

    `first_year` and `second_year` come on top of `progression` in a new infection. With `years_left`, cases are
    counted for life. `case_qalys` are lost with each active case, and `treatment_qalys` with each course begun.
    """

    progression: float = setting(
        CHANCE,
        0.0,
        "Yearly chance that a latent infection turns active",
        usual=Usual(0, 0.1, "the chance per year"),
    )
    active_cost: float = setting(MONEY, 0.0, "Cost of an active case", usual=Usual(0, 1_000_000))
    uptake: float = setting(CHANCE, 0.0, "Share who begin treatment when offered it")
    completion: float = setting(CHANCE, 1.0, "Share who finish a treatment")
    efficacy: float = setting(CHANCE, 1.0, "Share whom a finished treatment protects")
    treatment_cost: float = setting(MONEY, 0.0, "Cost of a treatment begun", usual=Usual(0, 10_000))
    first_year: float = setting(
        CHANCE, 0.0, "Extra chance of active TB in an infection's first year", usual=Usual(0, 0.15)
    )
    second_year: float = setting(
        CHANCE, 0.0, "Extra chance of active TB in an infection's second year", usual=Usual(0, 0.1)
    )
    years_left: float | None = setting(
        Number(1, 150, above_low=True, unit=Unit.YEARS),
        None,
        "Mean years of life left",
        usual=Usual(10, 80),
        unset="cases count only while on staff",
    )
    treat_false_positives: bool = setting(flag, False, "False positives are offered treatment too")
    case_qalys: float = setting(_QALYS, 0.0, "QALYs lost with an active case", usual=Usual(0, 5))
    treatment_qalys: float = setting(_QALYS, 0.0, "QALYs lost with a treatment begun", usual=Usual(0, 0.1))

    def __post_init__(self) -> None:
        validate(self, "disease.")


DOLLAR_CODE = "USD"


def _currency_code(value: Any) -> str:
    if not isinstance(value, str) or not re.fullmatch("[A-Za-z]{3}", value):
        raise InvalidValueError("must be three letters, such as EUR")
    return value.upper()


@dataclass(frozen=True)
class Currency:
    """The money that all of a facility's amounts are in. `per_dollar` is its units for one US dollar.

    The rate converts the presets and the usual ranges, which are in dollars. It converts nothing that you state.
    """

    code: str = setting(_currency_code, DOLLAR_CODE, "Currency of all amounts")
    per_dollar: float | None = setting(
        Number(1e-6, 1e7),
        None,
        "Units of that currency for one US dollar",
        unset="needed for any other than USD",
    )

    def __post_init__(self) -> None:
        validate(self, "currency.")
        if self.code != DOLLAR_CODE and self.per_dollar is None:
            raise InputError(
                f"currency.code is {self.code}, so currency.per_dollar must give the {self.code} for one US dollar. "
                "It converts the values that you do not state."
            )
        if self.code == DOLLAR_CODE and self.per_dollar not in (None, 1):
            raise InputError(
                f"currency.per_dollar is {self.per_dollar:g}, so currency.code must be another than USD."
            )

    @property
    def rate(self) -> float:
        """What turns US dollars into this currency."""
        return self.per_dollar or 1.0


@dataclass(frozen=True)
class Clinic:
    """How long each visit takes. `FixedClinic` and `QueueClinic` add the wait."""

    kind: ClassVar[str]
    skin_minutes: float = setting(
        MINUTES, 15.0, "Minutes for each of a skin test's two visits", usual=Usual(2, 90)
    )
    blood_minutes: float = setting(MINUTES, 15.0, "Minutes for a blood draw", usual=Usual(2, 90))
    xray_minutes: float = setting(MINUTES, 30.0, "Minutes for an X-ray", usual=Usual(5, 180))
    missed_reading: float = setting(
        Number(0, 1, below_high=True, hint="10% is 0.1", unit=Unit.SHARE),
        0.1,
        "Share of skin readings missed",
        usual=Usual(0, 0.4),
    )

    def __post_init__(self) -> None:
        validate(self, "clinic.")

    @property
    def skin_visits(self) -> float:
        """Expected visits per skin test: a missed reading repeats both."""
        return 2 / (1 - self.missed_reading)


@dataclass(frozen=True)
class FixedClinic(Clinic):
    """A clinic with a stated wait for each visit."""

    kind: ClassVar[str] = "fixed"
    wait_minutes: float = setting(MINUTES, 5.0, "Minutes of waiting per visit", usual=Usual(0, 120))


@dataclass(frozen=True)
class QueueClinic(Clinic):
    """A walk-in clinic. Unset, `staff` grows with the facility. `service_cv` is deviation over mean."""

    kind: ClassVar[str] = "queue"
    staff: int | None = setting(
        Number(1, 100_000, whole=True, unit=Unit.PEOPLE), None, "Number of clinic staff", unset="by demand"
    )
    hours_per_day: float = setting(
        Number(0, 24, above_low=True, unit=Unit.HOURS), 8.0, "Opening hours per day"
    )
    campaign_days: int = setting(Number(1, 366, whole=True, unit=Unit.DAYS), 60, "Days of testing per year")
    service_cv: float = setting(Number(0, 3), 1.0, "Spread of visit lengths, over their mean")


CLINICS: dict[str, type[Clinic]] = {clinic.kind: clinic for clinic in (FixedClinic, QueueClinic)}
