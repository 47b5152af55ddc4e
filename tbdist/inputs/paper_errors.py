"""Tells a user whose own groups run on the paper's test errors, which are far from published ones."""

from tbdist.inputs.groups import GroupTable
from tbdist.inputs.workforce import preset_groups
from tbdist.model.facility import Facility
from tbdist.model.notes import Caution


def _preset_rates(preset: str, column: str) -> list[float]:
    return sorted({getattr(group, column) for group in preset_groups(preset)})


def _percent(rate: float) -> str:
    return f"{100 * rate:g}%"


def _comparison(used: set[float], errors: str, column: str) -> str:
    published = _preset_rates("clinical", column)
    usual = _percent(published[0])
    if len(published) > 1:
        usual += f", or {_percent(published[-1])} after BCG"
    return f"{' or '.join(map(_percent, sorted(used)))} {errors} (published: {usual})"


def paper_errors_caution(table: GroupTable) -> Caution | None:
    """Returns the caution, if any group has one of the paper's error rates.

    Its false positives count even where a file states them, as a run's groups_used.csv does.
    """
    tests = Facility(preset_groups("paper")).catalogue.tests[::-1]
    false_positives = {test.fp_key: f"false positives for the {test.name} test" for test in tests}
    false_negatives = {test.fn_key: f"false negatives for the {test.name} test" for test in tests}
    comparisons = []
    stated_columns = []
    for column, errors in (false_positives | false_negatives).items():
        papers = _preset_rates("paper", column)
        same = [group for group in table.groups if getattr(group, column) in papers]
        stating = [group for group in same if column in table.stated[group.name]]
        if len(stating) < len(same) or (stating and column in false_positives):
            comparisons.append(_comparison({getattr(group, column) for group in same}, errors, column))
            if stating:
                stated_columns.append(column)
    if not comparisons:
        return None
    remedy = "run with facility=clinical"
    if stated_columns:
        remedy += f", and take {' and '.join(stated_columns)} out of your file and settings"
    return Caution(
        f"Your groups run on the paper's test errors, which are far from published ones: {'; '.join(comparisons)}. "
        f"The false alarms, costs and schedules here rest on them. For published values, {remedy}."
    )
