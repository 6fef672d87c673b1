"""Read a CSV file in any of the forms that spreadsheets save, and write one."""

import codecs
import csv
import io
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from sta_optimize.core._checks import show
from sta_optimize.core.checkpoint._file import TITLE

from ._table import Table, match_headings
from ._text import loose, protect, read_number

# A sheet of 100,000 rows and 20 columns has 2 million cells, and at most 50 MB.
_MOST_BYTES, _MOST_CELLS = 100_000_000, 20_000_000
# The headings are looked for in so many lines that are not empty.
_TITLE_LINES = 100
DELIMITERS = (",", ";", "\t", "|")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Excel saves as plain CSV: on Windows by the language, on a Mac, and for DOS.
_CODE_PAGES = (
    *(f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950)),
    *("mac_roman", "cp850"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_csv(path: Path, names: Sequence[str], labels: Iterable[str]) -> Table:
    """Return the table whose headings are most like `names`.

    The `names` and `labels` also show which encoding is right.
    """
    name = show(path.name)
    text = _decode(_read_bytes(path, name), [*names, *labels]).rstrip("\x1a")
    text = text.replace("\0", " ")  # Some exports pad their cells with these.
    if sum(map(text.count, (*DELIMITERS, "\n", "\r"))) > _MOST_CELLS:
        raise ValueError(
            f"{name} has more than {_MOST_CELLS:,} cells, which is the limit for a "
            "sheet; delete its unused rows and columns."
        )
    lines = list(io.StringIO(text, newline=""))
    start, delimiter = _find_headings(lines, names)
    records = _records(lines[start:], delimiter, name, start + 1)
    first, headings = next(records, (0, []))
    numbered = list(records)
    if any(map(read_number, headings)) and not match_headings(headings, names):
        numbered, headings = [(first, headings), *numbered], [""] * len(headings)
    _check_rows(numbered, len(headings), delimiter, name)

    def column(j: int) -> list[str]:
        return [cells[j] if j < len(cells) else "" for _, cells in numbered]

    return Table(name, headings, [row for row, _ in numbered], column, delimiter)


def write_csv(
    path: Path, rows: Iterable[Sequence[str | float]], delimiter: str, decimal: str
) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    # A spreadsheet may split at any delimiter, but csv.writer quotes only for its own.
    special = {'"', "\r", "\n", *DELIMITERS} - {decimal} | {delimiter}

    def field(cell: str | float) -> str:
        text = (
            protect(cell) if isinstance(cell, str) else repr(cell).replace(".", decimal)
        )
        return text if special.isdisjoint(text) else '"' + text.replace('"', '""') + '"'

    text = "".join(delimiter.join(map(field, row)) + "\r\n" for row in rows)
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        # Without the byte-order mark, Excel does not recognize UTF-8.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise type(error)(
            error.errno,
            f"{str(path)!r} could not be written ({error.strerror}). Close it if it is "
            "open in a spreadsheet, or name a file in a folder that may be written.",
        ) from None


def _read_bytes(path: Path, name: str) -> bytes:
    size = path.stat().st_size
    if not path.is_file():
        raise ValueError(f"{name} is a folder, a pipe or a device; name a CSV file.")
    if size > _MOST_BYTES:
        raise ValueError(
            f"{name} has {size:,} bytes, but the limit for a sheet is "
            f"{_MOST_BYTES // 10**6} MB. Check that it is the right file."
        )
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(
            f"{name} is a workbook; save it as CSV, or pass pandas.read_excel(path)."
        )
    if data.startswith(TITLE):
        raise ValueError(
            f"{name} is a checkpoint, and no sheet; pass read_checkpoint(path) as "
            "evaluated, or the path as checkpoint."
        )
    return data


def _decode(data: bytes, expected: list[str]) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        if data.startswith(codecs.BOM_UTF8):
            return data.decode("utf-8-sig", "replace")
    telling = [word.casefold() for word in expected if not word.isascii()]

    def words_found(encoding: str) -> int:
        text = data[:1_000_000].decode(encoding, "replace").casefold()
        return sum(word in text for word in telling)

    return data.decode(max((*_CODE_PAGES, "utf-8"), key=words_found), "replace")


def _find_headings(lines: list[str], names: Sequence[str]) -> tuple[int, str]:
    """Return the line and the delimiter that give the most names, or else cells."""
    filled = (i for i, line in enumerate(lines) if line.strip(' \r\n\t,;|"'))
    wanted, best, choice = set(map(loose, names)), (0, 0), (0, DELIMITERS[0])
    for order, start in enumerate(islice(filled, _TITLE_LINES)):
        for delimiter in DELIMITERS:
            ahead = lines[start : start + _TITLE_LINES]
            try:
                cells = next(_reader(ahead, delimiter))
            except csv.Error:
                continue
            found = len(wanted.intersection(map(loose, set(cells))))
            # With decimal commas, a row of numbers has more commas than delimiters.
            score = found, min(len(cells), 2) + (len(cells) > 1 and delimiter != ",")
            if score > best and (found or not order):
                best, choice = score, (start, delimiter)
        if best[0] == len(wanted):
            break
    return choice


def _reader(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _records(
    lines: list[str], delimiter: str, name: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is not empty, with its number in a spreadsheet."""
    row = first - 1
    try:
        for row, cells in enumerate(_reader(lines, delimiter), first):
            if any(cells) and not "".join(cells).isspace():
                yield row, cells
    except csv.Error:
        raise _open_quote(name, row + 1) from None


def _check_rows(
    numbered: list[tuple[int, list[str]]], width: int, delimiter: str, name: str
) -> None:
    """Refuse rows whose cells may have slipped into other columns, or other rows."""
    is_ragged = delimiter == "," and any(len(each) <= width for _, each in numbered)
    for row, cells in numbered:
        # Half of 71,5 can push an empty cell past the headings.
        has_slipped = is_ragged and len(cells) > width and cells[width - 1].isdecimal()
        if has_slipped or "".join(cells[width:]).strip():
            raise ValueError(
                f"{name}, row {row}, column {width + 1}: {show(cells[width:])} has no "
                f"heading. If a number or a note in this row has a {delimiter!r}, put "
                "it in quotes; otherwise give the column a heading."
            )
        for cell in cells if "\n" in (text := "".join(cells)) or "\r" in text else ():
            later = cell.splitlines()[1:]
            if any(line.count(delimiter) >= max(width - 1, 1) for line in later):
                raise _open_quote(name, row)


def _open_quote(name: str, row: int) -> ValueError:
    return ValueError(
        f"{name}, row {row}: a cell is very long, or runs on into the rows below. "
        "Look for a quotation mark that is not closed."
    )
