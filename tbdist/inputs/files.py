"""Reads a user's file as bytes, as text and as lines of cells, and writes a new one."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, tee
from pathlib import Path

from tbdist.errors import InputError
from tbdist.inputs.cells import HEAD_LINES, Line, Sheet

StrPath = str | Path

SAVE_AS = "Save it as .xlsx or as CSV UTF-8."
_SEPARATORS = ",;\t|"
_TEXT_LINE = re.compile(r"([^\r\n]*)(?:\r\n?|\n|\Z)")
_SAMPLE_LENGTH = 100_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls) or a workbook with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"<": "a web page or XML, as some systems export under the name .xls",
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(path: StrPath, size: int, max_megabytes: int) -> None:
    if size > max_megabytes * 1_000_000:
        raise InputError(f"{path} is larger than the limit of {max_megabytes} MB.")


def read_bytes(path: StrPath, max_megabytes: int) -> bytes:
    limit = max_megabytes * 1_000_000
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise InputError(f"{path} is a folder, but must be a CSV, TSV or xlsx file.")
        with file.open("rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    check_size(path, len(data), max_megabytes)
    if not data or data.isspace():
        raise InputError(f"{path} is empty.")
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}, which cannot be read. {SAVE_AS}")
    return data


def decode(data: bytes, where: str) -> tuple[str, str | None]:
    """Returns the text, and its encoding if that had to be guessed."""
    not_text = InputError(f"{where} is neither text nor an xlsx workbook. {SAVE_AS}")
    guess = None
    try:
        text = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        guess = _guessed_encoding(data)
        if guess is None:
            raise not_text from None
        text = data.decode(guess, errors="replace")
    sample = text[:_SAMPLE_LENGTH]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", sample)) > 2 + 0.03 * len(sample):
        raise not_text
    return text.lstrip("\ufeff").rstrip("\x1a"), guess


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _guessed_encoding(data: bytes) -> str | None:
    runs = re.findall(rb"[\x80-\xff]+", data)[:_SAMPLE_LENGTH]
    non_ascii = b"".join(runs)

    def familiar_letters(encoding: str) -> int:
        return len(re.findall("[ß-ÿ€£’–\xa0]", non_ascii.decode(encoding, errors="replace")))

    # Detectors go astray on a few accents among many digits, which is the commonest case here.
    if sum(len(run) for run in runs if len(run) > 2) <= len(non_ascii) / 4:
        return max(("cp1252", "mac_roman"), key=familiar_letters)

    from charset_normalizer import from_bytes

    best = from_bytes(data).best()
    return best.encoding if best else None


def _text_lines(text: str) -> Iterator[str]:
    """Yields each line with a plain newline, and a blank one at the end. It copies only what is asked for."""
    for match in _TEXT_LINE.finditer(text):
        yield match[1] + "\n"


def text_sheets(text: str, where: str) -> list[Sheet]:
    """Returns the text as a sheet under each separator that it may have."""
    first = list(islice(filter(str.strip, _text_lines(text)), HEAD_LINES))
    sheets = []
    for separator in _SEPARATORS:
        # Each line is split alone, since quotes need not pair up under a wrong separator.
        head = [
            Line(number, [*next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True))])
            for number, line in enumerate(first, 1)
        ]
        sheets.append(
            Sheet(head, partial(_first_lines, text, separator, where), separator=separator, text=text)
        )
    return sheets


def _split(text: str, separator: str, where: str) -> Iterator[Line]:
    """Yields the lines that are not blank, numbered as a spreadsheet would number its rows."""
    text_lines, copies = tee(_text_lines(text))
    reader = csv.reader(text_lines, delimiter=separator, skipinitialspace=True)
    number = 0
    start = 0
    try:
        for cells in reader:
            spanned = list(islice(copies, reader.line_num - start))
            if len(spanned) > 1:
                # A stray quote swallows the rows after it, which only a strict reading notices.
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            number += 1
            start = reader.line_num
            if "".join(cells).strip():
                yield Line(number, [*cells])
    except csv.Error:
        raise InputError(
            f'{where}, row {number + 1}: a quotation mark (") is never closed, or a cell is far too long.'
        ) from None


def _first_lines(text: str, separator: str, where: str, most: int) -> list[Line]:
    return list(islice(_split(text, separator, where), most))


def check_quotes(text: str, separator: str, where: str) -> None:
    """Refuses a text in which a quotation mark is never closed."""
    for _ in _split(text, separator, where):
        pass


def csv_text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_new(path: StrPath, data: bytes, setting: str) -> None:
    """Writes a file, but never over another. `setting` is the key that named it."""
    file = Path(path).expanduser()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as stream:
            stream.write(data)
    except OSError as error:
        if isinstance(error, FileExistsError | IsADirectoryError | PermissionError) and file.exists():
            raise InputError(f"{path} exists already. Name a new file with {setting}.") from None
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
