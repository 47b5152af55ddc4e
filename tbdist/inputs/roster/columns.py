"""The columns of a roster: their known headings, and the questions about those that were not read."""

import re
from itertools import islice

from tbdist.inputs.cells import Cell, column_letters, has_value, text_of, words_of
from tbdist.inputs.layout import Layout
from tbdist.inputs.parsing import parse_date
from tbdist.inputs.roster.words import LEFT, PERIODS, SILENT, STATUSES, WordReading, read_words
from tbdist.inputs.table import Row, Table
from tbdist.model.description import Description, Unit

_COLUMNS = {
    "title": Description("The job"),
    "department": Description("The department"),
    "site": Description("The site"),
    "hire_date": Description("The dates on which people were hired"),
    "leaving_date": Description("The dates on which people left"),
    "hourly_pay": Description("Pay per hour", Unit.MONEY),
    "annual_pay": Description("Pay per year", Unit.MONEY),
    "pay": Description("Pay for any period", Unit.MONEY),
    "pay_basis": Description("The period of pay"),
    "bcg": Description("Who had BCG"),
    "prior_positive": Description("Who has tested positive before"),
    "status": Description("Who has left"),
    "id": Description("Each person's own number"),
}
_SYNONYMS = {
    "title": "job title, job, position, position title, role, occupation",
    "department": "dept, department name, unit, ward",
    "hire_date": "hired, hire, date hired, date of hire, start date, start, started, date joined",
    "leaving_date": "left, leave date, date left, date of leaving, end date, end, termination date, "
    "term date, terminated, separation date, exit date",
    "pay": "wage, salary, rate, pay rate, base pay, compensation",
    "hourly_pay": "hourly rate, hourly wage, pay per hour",
    "annual_pay": "annual salary, yearly salary, yearly pay",
    "pay_basis": "pay type, pay unit, rate type, pay per",
    "bcg": "bcg vaccinated, bcg vaccine, bcg vaccination, bcg status, bcg history",
    "status": "employment status, employee status",
    "id": "employee id, emp id, staff id, employee number, employee no, staff number",
}

_NAME = "(name|title|desc|description)?"
_WORKER = "(employee|employment|emp|empl|worker|staff|person|personnel|associate)"
_BASE = "(current|base|basic|regular)*"
_PAY = "(pay|salary|wages?|compensation|comp|rate|rateofpay)(rate)?(amount)?"
_EARLIER = "(prior|previous|previously|prev|past|earlier|known|history|historyof|hx|hxof|ever)"
_TB = "(tb|ppd|tst|igra|qft|skin|blood|test|tested|result)*"


def _date_of(event: str) -> str:
    return f"{_WORKER}?(date(of)?({event})|({event})(effective)?(date|dt|on))"


_PATTERNS = {
    "title": (
        f"(primary|current)?(job|position|business|working|class|post)(profile|role|class|classification)?{_NAME}",
        "designation|job(family|category|code(title|name|desc|description))",
    ),
    "department": (
        f"(home|primary|current)?(department|dept|unit){_NAME}",
        f"costcent(er|re){_NAME}",
        "(supervisory)?organi[sz]ation|orgunit|division",
    ),
    "site": (
        f"(work|primary|home)?(site|campus){_NAME}",
        f"(work|primary)?(location|facility|hospital){_NAME}",
    ),
    "hire_date": (
        _date_of("(current|latest|last|mostrecent)hire"),
        _date_of("hired?|start|started|join|joined|joining|commencement") + "|doh|doj|employmentdate",
        _date_of("(initial|original|orig|first)(hire|start)"),
    ),
    "leaving_date": (
        _date_of(
            "(actual)?(termination|terminated|termed|term|separation|separated|exit|leaving|left|departure)"
        ),
        "last(day|date)(worked|ofwork|ofemployment|ofservice|employed)|lastworkingday|employmentend(date)?",
    ),
    "hourly_pay": (f"{_BASE}(hourly{_BASE}({_PAY})?|{_PAY}(perhour|hourly))",),
    "annual_pay": (f"{_BASE}((annual|annuali[sz]ed|yearly){_BASE}{_PAY}|{_PAY}(peryear|perannum|annual))",),
    "pay": (f"{_BASE}{_PAY}", f"{_BASE}(monthly|semimonthly|biweekly|fortnightly|weekly|daily){_BASE}{_PAY}"),
    "pay_basis": (f"{_BASE}{_PAY}(basis|type|unit)", f"({_BASE}{_PAY})?(frequency|freq)|payperiod"),
    "bcg": (
        "(had|has|received|prior|historyof)?bcg(vaccinated|vaccine|vaccination|given|received)?(status|yn)?",
    ),
    "prior_positive": (
        f"(has|had)?{_TB}({_EARLIER}{_TB}(positive|pos|reactor|ltbi)|(positive|pos|ltbi){_TB}(history|hx))"
        f"{_TB}(date|flag|yn)?",
    ),
    "status": (
        f"({_WORKER}|hr|active|current)status",
        "(job|work|position|assignment|payroll)status|(is|currently)?(active|employed)(flag|yn)?",
    ),
    "id": (f"{_WORKER}(id|number|num|no|nbr)",),
}
ROSTER = Layout(
    "a roster",
    _COLUMNS,
    required=("title", "hire_date"),
    max_rows=100_000,
    max_megabytes=20,
    synonyms=_SYNONYMS,
    patterns=_PATTERNS,
    is_private=True,
)

_MOST_CELLS = 200
_MOST_COLUMNS = 200
_MOST_CODES = 8
_ABOUT_BIRTH = re.compile(r"birth|\bdob\b|\bborn\b")
_ABOUT_LEAVING = re.compile(
    r"term(?:d|ed|inat\w*)?\b|separat|\bexit|\bleft\b|leaver|resign|retire(?:d|ment date)|active|\bemployed|on payroll"
)
_ABOUT_TB = re.compile(
    r"\b(?:tb|ltbi|latent|ppd|tst|igra|qft|quantiferon|t ?spot|mantoux|reactor|converter|positive|tubercul\w+)\b"
)


def question_unread_columns(table: Table, on_staff: list[Row]) -> None:
    """Warns of each unread column that could change the groups. Nothing marks the rows `on_staff` as having left."""
    settled = {column for column in _COLUMNS if column in table.positions or table.is_chosen(column)}
    if "pay" not in table.positions:
        settled.add("pay_basis")
    for position, heading in islice(table.unread.items(), _MOST_COLUMNS):
        cells = _some_cells(table.rows, position)
        match = ROSTER.match(heading)
        if not cells or (match and match.column == "hire_date"):
            continue
        words = " ".join(words_of(heading))
        says_left = _says_left(_some_cells(on_staff, position))
        column = _resembled_column(words, cells, says_left)
        # The status that was read may tell only full time from part time, and the date be only a contract's end.
        marks_some = says_left or (_ABOUT_LEAVING.search(words) and _tells_apart(on_staff, position))
        contradicts = column in ("status", "leaving_date") and marks_some and not table.is_chosen(column)
        if column and (column not in settled or contradicts):
            letter = column_letters(position)
            meaning = _COLUMNS[column].meaning
            table.warn(
                f"column {letter} was not read, but may hold {meaning[0].lower()}{meaning[1:]}. If it does, set "
                f"{ROSTER.setting_for(column)}={letter}. If not, put # before its heading."
            )


def _some_cells(rows: list[Row], position: int) -> set[Cell]:
    distinct = dict.fromkeys(row.at(position) for row in rows)
    return set(islice(filter(has_value, distinct), _MOST_CELLS))


def _says_left(cells: set[Cell]) -> bool:
    texts = {text_of(cell).lower() for cell in cells}
    # A lone T may be anything, but beside A it is likely a status.
    if {"a", "t"} <= texts and len(texts) <= _MOST_CODES:
        return True
    return any(len(text) > 1 and read_words(STATUSES, text) == WordReading(LEFT, True) for text in texts)


def _tells_apart(rows: list[Row], position: int) -> bool:
    cells = {row.at(position) for row in rows}
    return len({text_of(cell).lower() if has_value(cell) else "" for cell in cells}) > 1


def _is_date(cell: Cell, heading: str) -> bool:
    # A bare number may be a serial date, but is likelier pay or a postal code.
    if re.fullmatch(r"\d+([.,]\d+)?", text_of(cell)) and not re.search(r"\b(date|day|dt)\b", heading):
        return False
    return bool(parse_date(cell))


def _is_period(cell: Cell) -> bool:
    reading = read_words(PERIODS, cell)
    return len(text_of(cell)) > 2 and reading.is_known and reading.meaning != SILENT


def _resembled_column(heading: str, cells: set[Cell], says_left: bool) -> str | None:
    if "bcg" in heading:
        return "bcg"
    if _ABOUT_TB.search(heading):
        return "prior_positive"
    if sum(_is_date(cell, heading) for cell in cells) >= len(cells) / 2:
        return None if _ABOUT_BIRTH.search(heading) else "leaving_date"
    if says_left or _ABOUT_LEAVING.search(heading):
        return "status"
    return "pay_basis" if sum(map(_is_period, cells)) >= len(cells) / 2 else None
