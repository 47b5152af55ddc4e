"""Tells a user whose own groups run on the paper's test errors, which are far from published ones."""

from tbdist.inputs import GroupTable
from tbdist.inputs.workforce import preset_groups
from tbdist.model.notes import Caution

_ERRORS = {
    "blood_fp": "false positives for the blood test",
    "skin_fp": "false positives for the skin test",
    "blood_fn": "false negatives for the blood test",
    "skin_fn": "false negatives for the skin test",
}


def _percents(values: set[float]) -> str:
    return " or ".join(f"{100 * value:g}%" for value in sorted(values))


def _values(preset: str, column: str) -> set[float]:
    return {getattr(group, column) for group in preset_groups(preset)}


def paper_errors_caution(table: GroupTable) -> Caution | None:
    """The paper's false positives count even where a file states them, as a run's groups_used.csv does."""
    found, stated = [], []
    for column, meaning in _ERRORS.items():
        papers = _values("paper", column)
        same = [group for group in table.groups if getattr(group, column) in papers]
        given = [group for group in same if column in table.stated[group.name]]
        if len(given) < len(same) or (given and column.endswith("_fp")):
            used, published = {getattr(group, column) for group in same}, _values("clinical", column)
            usual = _percents({min(published)}) + (
                f", or {_percents({max(published)})} after BCG" if len(published) > 1 else ""
            )
            found.append(f"{_percents(used)} {meaning} (published: {usual})")
            stated += [column] * bool(given)
    if not found:
        return None
    clear = f", and take {' and '.join(stated)} out of your file and settings" if stated else ""
    return Caution(
        f"Your groups run on the paper's test errors, which are far from published ones: {'; '.join(found)}. "
        "The false alarms, costs and schedules here rest on them. For published values, run with "
        f"facility=clinical{clear}."
    )
