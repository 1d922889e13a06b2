"""CSV that is safe to open in a spreadsheet: text never runs as a formula, and hex stays hex."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence

BOM = "\ufeff"
"""Begin a file with this. Without it, Excel reads UTF-8 as the local code page."""

_HEX_COLUMNS = ("epc", "tid", "pc", "data")
_NUMBER_OR_DATE = re.compile(r"(?=.*[0-9])[0-9]*(E|FEB|DEC)?[0-9]*", re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
# Where the local separator is a semicolon or a tab, a cell also begins in the middle of ours.
_CELL_START = r"(^|[;\t\n])"
_FORMULA = r"""(?=['"\s]*[-+=@\uff0d\uff0b\uff1d\uff20])"""
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)


def table(columns: Sequence[str], records: Iterable[Mapping[str, object]]) -> str:
    return heading(columns) + "".join(row(columns, record) for record in records)


def heading(columns: Sequence[str]) -> str:
    return _line(map(_guarded, columns))


def row(columns: Sequence[str], record: Mapping[str, object]) -> str:
    """A key that the record lacks makes an empty cell, and a list one cell with commas."""
    return _line(_cell(column, record.get(column)) for column in columns)


def unguarded(cell: str) -> str:
    """The text that a cell was written for."""
    return _GUARDED.sub(r"\1", cell)


def _cell(column: str, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value).lower()
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if column in _HEX_COLUMNS and _NUMBER_OR_DATE.fullmatch(text):
        return f'="{text}"'  # Quotation marks alone do not keep a spreadsheet from rounding it.
    return _guarded(text)


def _guarded(text: str) -> str:
    return _UNGUARDED.sub(r"\1'", _CONTROL.sub(" ", text))


def _line(cells: Iterable[str]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(cells)
    return buffer.getvalue()
