"""Opens a file as a table: picks its sheet or separator, finds its header, and lines up its rows."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

from tbdist.errors import InputError
from tbdist.inputs.cells import (
    HEAD_LINES,
    Line,
    MergedRange,
    Sheet,
    column_letters,
    has_value,
    loose,
    position_of_letters,
    text_of,
)
from tbdist.inputs.files import StrPath, check_size, decode, read_bytes, text_sheets
from tbdist.inputs.layout import NO_COLUMN, Layout, is_percentage, split_unit
from tbdist.inputs.parsing import parse_date, parse_numeral
from tbdist.inputs.table import Findings, Row, Table, plural, quoted, rows_listed
from tbdist.inputs.workbook import is_workbook, workbook_sheets
from tbdist.model.description import Unit
from tbdist.model.validation import first_few

_MOST_COLUMNS = 1000
_CHOSEN_RANK = -1
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|.*[%$€£].*|(.* )?per \w+|usd|percent|fraction|people|persons|count")


class OpenedFile:
    """A workbook's sheets, or a text under each separator that it may have."""

    def __init__(self, path: StrPath, max_megabytes: int) -> None:
        self._where = str(path)
        data = read_bytes(path, max_megabytes)
        self._size = len(data)
        self._is_workbook = is_workbook(data)
        self._guessed_encoding = None
        if self._is_workbook:
            self._sheets = workbook_sheets(data, self._where, max_megabytes)
        else:
            text, self._guessed_encoding = decode(data, self._where)
            self._sheets = text_sheets(text, self._where)

    def columns_found(self, layout: Layout, sheet_name: str | None) -> set[str]:
        """Returns the most columns of a layout that a header in the file gives."""
        sheets = [sheet for sheet in self._sheets if sheet.is_visible]
        if self._is_workbook and sheet_name is not None:
            sheets = [_named_sheet(self._sheets, layout, self._where, sheet_name)]
        found = []
        for header in filter(None, (_find_header(sheet.head, layout) for sheet in sheets)):
            matches = (layout.match(heading.removeprefix("#")) for heading in _headings(header).values())
            counts = {match.column for match in matches if match and match.column in layout.counts}
            found.append(_columns_of_line(header, layout) | counts)
        return max(found, key=len, default=set())

    def sheet_for(self, layout: Layout, name: str | None, findings: Findings) -> tuple[Sheet, str]:
        """Returns the sheet that holds the table, and what messages call it."""
        where = self._where
        sheets = self._sheets
        check_size(where, self._size, layout.max_megabytes)
        if self._is_workbook:
            sheet = (
                _best_sheet(sheets, layout, where)
                if name is None
                else _named_sheet(sheets, layout, where, name)
            )
            if len(sheets) > 1:
                where += f", sheet {_sheet_names([sheet], layout)}"
                findings.notes.append(f"{where}: this sheet was read, out of {len(sheets)}.")
            return sheet, where
        if self._guessed_encoding:
            findings.notes.append(
                f"{where}: read as {self._guessed_encoding}. If letters look wrong, save it as CSV UTF-8."
            )
        if name is not None:
            findings.notes.append(f"{where}: {layout.section}.sheet was not used, as this is not a workbook.")
        return max(sheets, key=lambda sheet: len(_columns_of_sheet(sheet, layout))), where


def open_table(path: StrPath, layout: Layout, sheet_name: str | None, findings: Findings) -> Table:
    """Returns the file's table. A file that cannot be read at all gives one without rows, and a problem."""
    try:
        sheet, where = OpenedFile(path, layout.max_megabytes).sheet_for(layout, sheet_name, findings)
        return table_in(sheet, where, layout, findings)
    except InputError as error:
        findings.problem(str(error))
        return Table(str(path), layout, findings)


def table_under(header: Line, sheet: Sheet, where: str, layout: Layout, findings: Findings) -> Table:
    """Returns a table with the header's columns, and no rows yet."""
    table = Table(where, layout, findings, sheet.separator, sheet.day_zero)
    _Header(table, header).place_columns()
    return table


def table_in(sheet: Sheet, where: str, layout: Layout, findings: Findings) -> Table:
    """Returns the sheet's table. Raises `InputError` if it has no header or is too long."""
    header, lines = _header_and_lines(sheet, layout, where)
    table = table_under(header, sheet, where, layout, findings)
    width = max(_headings(header)) + 1
    body = [line for line in lines if line.number > header.number and line.cells != header.cells]
    _fill_merged_cells(table, body, sheet.merged, width)
    if body and _take_units(table, body[0]):
        del body[0]
    if not body:
        findings.problem(f"{where} has no rows below its header in row {header.number}.")
    table.rows = aligned_rows(table, header, body, width)
    return table


def header_of(lines: list[Line], layout: Layout, where: str) -> Line:
    header = _find_header(lines, layout)
    if header is None:
        raise layout.no_header(where)
    return header


def _header_and_lines(sheet: Sheet, layout: Layout, where: str) -> tuple[Line, list[Line]]:
    """Reads the sheet, unless its first lines have no header, or it is known to be too long."""
    header = header_of(sheet.head, layout, where)
    most_lines = sheet.head.index(header) + 1 + layout.max_rows + layout.spare_rows
    if sheet.least_lines > most_lines:
        raise layout.too_long(where)
    lines = sheet.read_lines(most_lines + 1)
    if len(lines) > most_lines:
        raise layout.too_long(where)
    # A text's head was split line by line, so a quoted line break may have changed the header.
    return header_of(lines[:HEAD_LINES], layout, where), lines


def _sheet_names(sheets: list[Sheet], layout: Layout) -> str:
    # A roster's sheets may be named after people.
    return first_few([sheet.number if layout.is_private else quoted(sheet.name) for sheet in sheets])


def _best_sheet(sheets: list[Sheet], layout: Layout, where: str) -> Sheet:
    visible = [sheet for sheet in sheets if sheet.is_visible and sheet.head]
    if not visible:
        raise InputError(f"{where} is empty.")
    complete = []
    for sheet in visible:
        columns = _columns_of_sheet(sheet, layout)
        if columns and columns >= set(layout.required):
            complete.append(sheet)
    if len(complete) > 1:
        remedy = f"Choose one with {layout.section}.sheet, or keep" if layout.section else "Keep"
        raise InputError(
            f"{where}: sheets {_sheet_names(complete, layout)} each hold {layout.what}. "
            f"{remedy} only one in the file."
        )
    return max(complete or visible, key=lambda sheet: len(_columns_of_sheet(sheet, layout)))


def _named_sheet(sheets: list[Sheet], layout: Layout, where: str, name: str) -> Sheet:
    by_name = {str(sheet.number): sheet for sheet in sheets}
    by_name |= {sheet.name.strip().casefold(): sheet for sheet in sheets}
    if name.strip().casefold() not in by_name:
        raise InputError(
            f"{layout.section}.sheet is {name!r}, but the sheets of {where} are {_sheet_names(sheets, layout)}."
        )
    return by_name[name.strip().casefold()]


def _headings(line: Line) -> dict[int, str]:
    """Returns the line's texts by position."""
    return {position: text for position, text in enumerate(map(text_of, line.cells)) if text}


def _columns_of_line(line: Line, layout: Layout) -> set[str]:
    """Returns the columns that the line would give as a header."""
    chosen = {column: choice for column, choice in (layout.chosen or {}).items() if choice != NO_COLUMN}
    # A letter fits any line, so the cells under the chosen letters must look like headings.
    lettered = {}
    for column, choice in chosen.items():
        position = position_of_letters(choice)
        if position is not None and position < len(line.cells):
            lettered[column] = line.cells[position]
    if any(map(parse_date, lettered.values())):
        return set()
    are_headings = all(text_of(cell) and not parse_numeral(cell) for cell in lettered.values())
    columns = set(lettered) if are_headings and len(line.cells) > 1 else set()
    columns_by_choice = {loose(choice): column for column, choice in chosen.items() if column not in lettered}
    for heading in list(_headings(line).values())[:_MOST_COLUMNS]:
        match = layout.match(heading)
        if columns_by_choice and loose(heading) in columns_by_choice:
            columns.add(columns_by_choice[loose(heading)])
        elif match:
            columns.add(match.column)
    return columns


def _find_header(lines: list[Line], layout: Layout) -> Line | None:
    """Returns the first of the lines that give the most columns. A comment that lists them comes last."""

    def merit(line: Line) -> tuple[bool, int]:
        count = len(_columns_of_line(line, layout))
        return count > 1 and not re.match(r"#\s*\w", text_of(line.cells[0])), count

    best = max(lines, key=merit, default=None)
    return best if best and _columns_of_line(best, layout) else None


def _columns_of_sheet(sheet: Sheet, layout: Layout) -> set[str]:
    header = _find_header(sheet.head, layout)
    return _columns_of_line(header, layout) if header else set()


def _positions_of_choice(choice: str, headings: dict[int, str]) -> list[int]:
    """Finds a user's choice among the headings: as written, loosely, without its unit, or else as a letter."""
    for form in (str, loose, lambda heading: loose(split_unit(heading)[0])):
        wanted = form(text_of(choice))
        positions = [position for position, heading in headings.items() if form(heading) == wanted]
        if wanted and positions:
            return positions
    return [position for position in headings if position == position_of_letters(choice)]


class _Header:
    """Decides which heading gives which column: the user's choice, or else the known heading of lowest rank."""

    def __init__(self, table: Table, line: Line) -> None:
        self._table = table
        self._layout = table.layout
        self._line = line
        self._place = f"{table.where}, row {line.number}"
        self._headings = _headings(line)
        self._free = dict(self._headings)

    def place_columns(self) -> None:
        for column, choice in (self._layout.chosen or {}).items():
            if choice != NO_COLUMN or column in self._layout.required:
                self._take_chosen(column, choice)
        for column, ranks in self._candidates().items():
            if not self._table.is_chosen(column):
                self._take_known(column, ranks)
        self._check_the_rest()

    def _take(self, column: str, position: int, rank: int) -> None:
        self._table.positions[column] = position
        self._table.headings[column] = self._headings[position]
        self._table.units[column] = split_unit(self._headings[position])[1]
        self._table.ranks[column] = rank
        self._free.pop(position, None)

    def _label(self, position: int) -> str:
        if self._layout.is_private:
            return column_letters(position)
        return f"{column_letters(position)} ({quoted(self._headings[position])})"

    def _take_chosen(self, column: str, choice: str) -> None:
        positions = _positions_of_choice(choice, self._headings)
        if len(positions) == 1:
            self._take(column, positions[0], _CHOSEN_RANK)
            return
        cause = "no column has that heading. Give the heading as it is written, or the column's letter."
        if positions:
            cause = f"columns {first_few([*map(column_letters, positions)])} have that heading. Give one's letter."
        self._table.findings.problem(
            f"{self._place}: {self._layout.setting_for(column)} is {quoted(choice)}, but {cause}"
        )

    def _candidates(self) -> dict[str, dict[int, int]]:
        """Returns, for each column, the rank of each heading that could give it, by position."""
        unnamed_counts = set(self._layout.counts) - _columns_of_line(self._line, self._layout)
        candidates: dict[str, dict[int, int]] = defaultdict(dict)
        for position, heading in self._free.items():
            match = self._layout.match(heading.removeprefix("#"))
            if match is None or (heading.startswith("#") and match.column not in unnamed_counts):
                continue
            # A percentage beside a count is derived from it, and gives way to it.
            is_derived = match.column in self._layout.counts and is_percentage(heading)
            candidates[match.column][position] = match.rank + 1 if is_derived else match.rank
        return candidates

    def _take_known(self, column: str, ranks: dict[int, int]) -> None:
        rank = min(ranks.values())
        best, *rivals = [position for position in ranks if ranks[position] == rank]
        self._take(column, best, rank)
        if rivals and rank > 0:
            self._table.warn(
                f"column {self._label(best)} was read as {column}, but {first_few([*map(self._label, rivals)])} "
                f"may be meant.{self._layout.how_to_name(column)}"
            )
        elif rivals:
            choose = (
                "" if self._layout.chosen is None else f", or choose with {self._layout.setting_for(column)}"
            )
            self._table.findings.problem(
                f"{self._place}: columns {column_letters(best)} and {column_letters(rivals[0])} "
                f"both give {column}. Remove one, or put # before its heading{choose}."
            )

    def _check_the_rest(self) -> None:
        """Refuses misspelled headings and missing columns, and says what was read and what was not."""
        table = self._table
        layout = self._layout
        absent = {column for column in layout.columns if column not in table.positions}
        absent -= set(layout.chosen or ())
        misspelled = set()
        for position, heading in list(self._free.items())[:_MOST_COLUMNS]:
            if heading.startswith("#"):
                continue
            meant = None if layout.match(heading) else layout.misspelled_column(heading, absent)
            if meant is None:
                table.unread[position] = heading
                continue
            misspelled.add(meant)
            remedy = "correct it" if layout.chosen is None else f"set {layout.setting_for(meant)} to it"
            table.findings.problem(
                f"{self._place}, column {self._label(position)}: the heading is not known. Did you mean {meant}? "
                f"If it holds {layout.meaning_of(meant)}, {remedy}. If not, put # before its heading."
            )
        for column in layout.required:
            if column in absent - misspelled:
                table.findings.problem(
                    f"{self._place}: the column {column} is missing, but {layout.what} needs it."
                    + layout.how_to_name(column)
                )
        by_pattern = [column for column, rank in table.ranks.items() if rank > 0]
        if by_pattern:
            taken = [f"{self._label(table.positions[column])} as {column}" for column in by_pattern]
            table.note(f"by the headings, read column {first_few(taken, 20)}.")
        if table.unread:
            ignored = first_few([*map(self._label, table.unread)], 20)
            table.note(f"ignored the unknown {plural('column', len(table.unread))} {ignored}.")


def _fill_merged_cells(table: Table, body: list[Line], merged: Sequence[MergedRange], width: int) -> None:
    """Gives each cell of a merged range the value that the spreadsheet shows across it."""
    numbers = [line.number for line in body]
    filled: dict[int, set[int]] = defaultdict(set)
    for rows, positions in merged:
        lines = body[bisect_left(numbers, rows.start) : bisect_left(numbers, rows.stop)]
        if not lines or lines[0].number != rows.start or positions.start >= min(len(lines[0].cells), width):
            continue
        if len(lines) == 1 and len(_headings(lines[0])) == 1:
            continue  # a caption or a footnote, which must stay a lone cell
        value = lines[0].cells[positions.start]
        for position in range(positions.start, min(positions.stop, width)):
            filled[position].update(line.number for line in lines[1:])
            for line in lines:
                line.cells.extend([""] * (position + 1 - len(line.cells)))
                line.cells[position] = value
    filled_rows = sorted(set().union(*filled.values()))
    if filled_rows:
        table.note(
            f"a merged cell's value holds for each of its rows, so also for {rows_listed(filled_rows)}."
        )
    for column, description in table.layout.columns.items():
        if description.unit is Unit.PEOPLE and column in table.positions and filled[table.positions[column]]:
            repeated = sorted(filled[table.positions[column]])
            table.warn(
                f"a merged cell in {table.label(column)} was counted again in {rows_listed(repeated)}. "
                "If it is the total of its rows, give each row its own number."
            )


def _take_units(table: Table, line: Line) -> bool:
    """Returns whether the line holds only units, which then count as if they were in the headings."""
    texts = {position: text for position, text in _headings(line).items() if has_value(text)}
    for text in texts.values():
        if not _UNIT_CELL.fullmatch(text.lower()) or re.search(r"^#|[1-9]", text):
            return False
    for column, position in table.positions.items():
        table.units[column] += " " + texts.get(position, "")
    return True


def _splits_a_number(line: Line, is_ragged: bool) -> bool:
    """Returns whether a line with a blank cell too many holds an unquoted 1,000."""
    joined = f",{','.join(map(str, line.cells))},"
    if re.search(r"\d,0\d\d[,.]|[$€£]\d{1,3},\d{3}[,.]", joined):
        return True
    return is_ragged and bool(re.search(r",\d{1,3},\d{3}[,.]", joined))


def aligned_rows(table: Table, header: Line, body: list[Line], width: int) -> list[Row]:
    """Returns the lines as rows, but for those of a text whose cells may have shifted."""
    is_ragged = len({len(line.cells) for line in body}) > 1
    rows = []
    short = []
    overhanging = []
    for line in body:
        row = Row(line.number, line.cells, table.positions)
        if len(line.cells) != width and not row.is_comment:
            overhangs = any(map(text_of, line.cells[width:]))
            is_long = len(line.cells) > len(header.cells)
            if table.separator and (overhangs or (is_long and _splits_a_number(line, is_ragged))):
                table.findings.problem(
                    f"{table.where}, row {line.number}: there are more cells than the {width} headings, so "
                    f"they may have shifted. Put quotes around any value that contains {table.separator!r}.",
                    kind=(table.where, "overhang"),
                )
                continue
            if overhangs:
                overhanging.append(line.number)
            elif table.separator and 1 < len(line.cells) < width:
                short.append(line.number)
        rows.append(row)
    if overhanging:
        table.note(f"ignored the cells to the right of the last heading in {rows_listed(overhanging)}.")
    if short:
        table.note(f"fewer cells than headings in {rows_listed(short)}; the last ones were taken as blank.")
    return rows
