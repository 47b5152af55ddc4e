"""Writes a commented table of groups to fill in."""

from pathlib import Path

from tbdist.errors import InputError
from tbdist.inputs.files import StrPath, csv_text, write_new
from tbdist.inputs.group_columns import DEFAULTS, GROUP_COLUMNS
from tbdist.inputs.groups import cell_text
from tbdist.inputs.options import SAME
from tbdist.storage.conf import preset_settings

_EXAMPLES = (
    {"site": "North", "group": "nurses", "headcount": "120", "wage": "42", "leave": "18%"},
    {"site": "North", "group": "physicians", "headcount": "30", "wage": "150", "leave": "8%"},
    {
        "site": "South",
        "group": "office",
        "headcount": "40",
        "wage": "26",
        "leave": "12%",
        "patient_contact": "25%",
    },
)


def comment_row(text: str) -> list[str]:
    """Returns a row that holds a comment. It has no commas, at which a spreadsheet would split it."""
    return [f"# {text.replace(',', '')}".strip()]


def _guide(by_site: bool) -> list[str]:
    preset = preset_settings("clinical")["facility"]
    defaults = DEFAULTS | preset["defaults"]
    with_bcg = [f"{column} {value}" for column, value in preset["bcg_defaults"].items() if value != SAME]
    lines = [
        "One row per group of employees. Replace the example rows with your own.",
        "Then run: tbdist facility=clinical facility.file=THIS_FILE",
        "Write a share as 0.15 or as 15%. Optional columns may be left blank or deleted.",
        "What a blank means below holds with facility=clinical. Without it the paper's values apply",
        "and its test errors are far from published ones.",
        f"Give staff who were born abroad or had BCG rows of their own with {' and '.join(with_bcg)}.",
        "Leave cu blank: health is counted in QALYs. If you know a group's risk give it as base_risk.",
        "",
    ]
    if by_site:
        lines.append("site (required): Where the group works. Add facility.by_site=true to the command")
    for column, description in GROUP_COLUMNS.items():
        if column in defaults:
            blank = cell_text(defaults[column]) or description.unset
            lines.append(f"{column}: {description.meaning}. Blank: {blank}")
        else:
            lines.append(f"{column} (required): {description.meaning}")
    return lines


def write_template(path: StrPath, *, by_site: bool = False) -> None:
    """Writes the template, with a column `site` if `by_site`, but never over a file."""
    if Path(path).suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods", ".tsv"):
        raise InputError(f"The template is CSV, so {path} must end in .csv. A spreadsheet can open it.")
    columns = ["site", *GROUP_COLUMNS] if by_site else list(GROUP_COLUMNS)
    examples = [[example.get(column, "") for column in columns] for example in _EXAMPLES]
    rows = [*map(comment_row, _guide(by_site)), columns, *examples]
    write_new(path, csv_text(rows).encode(), "facility.file")
