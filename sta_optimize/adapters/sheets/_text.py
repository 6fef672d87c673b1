"""Names, labels and numbers, as people type them and as spreadsheets save them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

# A spreadsheet takes a cell for a formula if it begins like this. The last four are
# the full-width forms, which East Asian versions accept.
_FORMULA = re.compile("'*(\\s*[=+@\\-\uff1d\uff0b\uff20\uff0d]|[\t\r\n])")
_PLAIN = re.compile(r"[+-]?(?=[.,]?\d)\d*(?P<mark>[.,])?\d*([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*"
    r"((?!(?P=group))(?P<mark>[.,])\d*)?",
    re.ASCII,
)
# What word processors and wide tables put in the place of plain characters.
_PLAINER = str.maketrans(
    "\u2212\u2013\u2018\u2019\u201c\u201d", "--''\"\"", "\ufeff\u200b\u200e\u200f\xad"
)
_OTHER_MARK = {".": ",", ",": "."}
# pandas reads these labels as missing values.
_MISSING = {"", "none", "na", "n/a", "null", "nan"}


class Number(NamedTuple):
    """A number in a cell.

    `mark` is its decimal mark, if that shows. If the mark could as well separate
    thousands, as in ``1,234``, then `rival` is the number by that reading.
    """

    value: float
    mark: str = ""
    is_grouped: bool = False
    rival: float | None = None


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def plain(text: str) -> str:
    """Drop what does not show in a cell: outer spaces, and marks that force text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAINER)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


def loose(text: str) -> str:
    """Return what is left of a name if letter case and spacing do not count."""
    return " ".join(plain(text).casefold().replace("_", " ").split())


def read_number(text: str) -> Number | None:
    """Return the number that `plain` text spells, if any."""
    simple = _PLAIN.fullmatch(text)
    value = float(text.replace(",", ".")) if simple else math.nan
    if math.isinf(value):
        return None
    if not (grouped := _GROUPED.fullmatch(text)):
        return Number(value, simple["mark"] or "") if simple else None
    whole = float(text.replace(grouped["group"], "").replace(",", "."))
    if simple:
        return Number(value, simple["mark"], rival=whole)
    mark = grouped["mark"] or _OTHER_MARK.get(grouped["group"], "")
    return Number(whole, mark, is_grouped=grouped["group"] in _OTHER_MARK)


def last_digit(value: float) -> float:
    """Return the unit of the last digit that a number shows: 0.01 for 2.25."""
    if not math.isfinite(value):
        return 0.0
    exponent = int(Decimal(repr(value)).normalize().as_tuple().exponent)
    # The zeros of 1200 are digits, but a spreadsheet shows large numbers as 1.2E+11.
    return float(10.0 ** (exponent if abs(value) >= 1e6 else min(exponent, 0)))


class Labels:
    """Finds the labels that a cell may stand for."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._exact = {label: i for i, label in enumerate(labels)}
        self._alike: dict[object, list[int]] = {}
        for i, label in enumerate(labels):
            for key in {loose(label), _numeric(label)} - {None}:
                self._alike.setdefault(key, []).append(i)
        self._missing = [i for i, each in enumerate(labels) if loose(each) in _MISSING]

    @property
    def has_numbers(self) -> bool:
        """Whether any label reads as a number."""
        return any(isinstance(key, float) for key in self._alike)

    def find(self, cell: object, is_intact: bool) -> list[int]:
        """Return the positions that fit a cell. None is pandas' missing value.

        Unless the column `is_intact`, a spreadsheet may have turned 007 into 7.
        """
        if cell is None:
            return self._missing
        text = str(cell)
        as_number = self._alike.get(_numeric(text), [])
        if len(as_number) > 1 and not (is_intact or text.startswith("'")):
            return as_number
        for form in (unprotect(text), text, plain(text)):
            if form in self._exact:
                return [self._exact[form]]
        return self._alike.get(loose(text)) or as_number

    def is_intact(self, cell: object) -> bool:
        """Tell whether a cell has a label that a spreadsheet would have rewritten."""
        number = _numeric(cell) if isinstance(cell, str) else None
        return number is not None and cell in self._exact and cell != f"{number:.15g}"


def _numeric(text: str) -> float | None:
    text = plain(text)
    number = read_number(text.removesuffix("%").strip())
    if number is None:
        return None
    return number.value / 100 if text.endswith("%") else number.value
