"""What each input is, with its unit, for readers who do not know its key."""

import re

MEANINGS = {
    "facility": "Preset that the values start from",
    "current": "Current policy",
    "discount": "Yearly discount factor",
    "clinic": "How the wait is found",
    "cost.cs": "Price of a skin test",
    "cost.cb": "Price of a blood test",
    "cost.cx": "Price of an X-ray",
    "cost.cu": "Cost of each year that an infection is missed",
    "cost.qaly": "Worth of a quality-adjusted life year (QALY)",
    "infection.beta": "Share of patients infected",
    "infection.persistent": "Missed infections stay on staff",
    "infection.infectious_share": "Share of missed infections that can transmit",
    "infection.contact": "Contact between groups",
    "clinic.skin_minutes": "Minutes for each of a skin test's two visits",
    "clinic.blood_minutes": "Minutes for a blood draw",
    "clinic.xray_minutes": "Minutes for an X-ray",
    "clinic.missed_reading": "Share of skin readings missed",
    "clinic.wait_minutes": "Minutes of waiting per visit",
    "clinic.staff": "Number of clinic staff",
    "clinic.hours_per_day": "Opening hours per day",
    "clinic.campaign_days": "Days of testing per year",
    "clinic.service_cv": "Spread of visit lengths, over their mean",
    "confirm.skin": "Test that confirms a positive skin test",
    "confirm.blood": "Test that confirms a positive blood test",
    "confirm.false_repeat": "Chance that a false positive repeats on the same test",
    "exposure.test": "Test after a known exposure",
    "disease.progression": "Yearly chance that a latent infection turns active",
    "disease.first_year": "Extra chance of active TB in an infection's first year",
    "disease.second_year": "Extra chance of active TB in an infection's second year",
    "disease.years_left": "Mean years of life left",
    "disease.active_cost": "Cost of an active case",
    "disease.uptake": "Share who begin treatment when offered it",
    "disease.completion": "Share who finish a treatment",
    "disease.efficacy": "Share whom a finished treatment protects",
    "disease.treatment_cost": "Cost of a treatment begun",
    "disease.treat_false_positives": "False positives are offered treatment too",
    "disease.case_qalys": "QALYs lost with an active case",
    "disease.treatment_qalys": "QALYs lost with a treatment begun",
    "headcount": "People on staff",
    "arrivals": "Hires per year",
    "leave": "Share of staff who leave in a year",
    "wage": "Pay per hour",
    "cu": "Cost of each year that an infection is missed",
    "patient_contact": "Share of staff in contact with patients",
    "transmission": "Chance that contact with an infected person infects",
    "prevalence": "Share of hires who are infected already",
    "base_risk": "Yearly chance of infection, apart from colleagues",
    "skin_fp": "Skin test's false positive rate",
    "skin_fn": "Skin test's false negative rate",
    "blood_fp": "Blood test's false positive rate",
    "blood_fn": "Blood test's false negative rate",
    "attendance": "Share of staff who come to a routine test",
    "traced": "Share of new infections tested after a known exposure",
    "exposure_rate": "Share of other staff tested after an exposure in a year",
    "allowed_tests": "Tests that may be used",
    "max_interval": "Most years between routine tests",
    "max_new": "Most hires in a year that the model considers",
    "max_current": "Most staff that the model considers",
    "max_undetected": "Most undetected infections that the model considers",
    "limits.undetected": "Limit on what is missed per year",
    "limits.budget": "Limit on the yearly cash for tests and X-rays",
    "limits.clinic_hours": "Limit on clinic hours per year",
    "schedules.shared": "Groups that must follow one schedule",
    "schedules.same_test": "Routine tests must be the test given at hire",
    "facility.file": "Table of groups",
    "facility.scale": "Factor on the number of staff",
}

_MONEY = ("cs", "cb", "cx", "cu", "qaly", "wage", "active_cost", "treatment_cost")


def is_money(key: str) -> bool:
    return key.rpartition(".")[2] in _MONEY or key == "limits.budget"


def is_share(key: str) -> bool:
    return bool(re.match(r"Share |(Yearly c|Extra c|C)hance |.* test's false .* rate", meaning(key)))


def meaning_and_group(key: str) -> tuple[str, str | None]:
    """A key that has no meaning stands for itself. Only one group's column has a group."""
    if not key.startswith("groups."):
        return MEANINGS.get(key, key), None
    group, _, column = key.removeprefix("groups.").rpartition(".")
    return MEANINGS.get(column, column), None if group == "all" else group


def meaning(key: str) -> str:
    words, group = meaning_and_group(key)
    return words if group is None else f"{words} in {group}"


def in_sentence(key: str) -> str:
    """The meaning as a noun phrase, with the key after it."""
    words = meaning(key)
    return (
        key
        if words == key
        else f"the {words if words[1].isupper() else words[0].lower() + words[1:]} ({key})"
    )
