"""Reads the rows of an .xlsx workbook, within limits that a hostile one cannot stretch."""

import contextlib
import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from agent.config.names.rows import OLD_OFFICE, Row
from agent.model.errors import ConfigError
from agent.model.mistakes import shown

_MAX_UNPACKED_MB = 64
_MAX_PARTS = 1000
_MAX_ROWS = 1_048_576
_MAX_COLUMNS = 100
_MAX_CELL_LENGTH = 1000
_CELL_ELEMENTS = frozenset({"row", "c", "v", "f", "is", "si", "t"})
_MAX_ELEMENTS = {"cells": 1_000_000, "sheets": 50, "styles or other parts": 200_000}
_ADVICE = "Save the list alone, as .xlsx or CSV."


def read_sheets(path: Path, data: bytes) -> dict[str, list[Row]]:
    """The rows of each sheet by its title, hidden sheets last."""
    if data.startswith(OLD_OFFICE):
        raise ConfigError(f"{path} is an old .xls workbook, or has a password. {_ADVICE}")
    import openpyxl

    try:
        _check_size(data)
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would not write back.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            return {sheet.title: list(_rows(sheet)) for sheet in sheets}
    except ConfigError as error:
        raise ConfigError(f"{path} {error}. {_ADVICE}") from None
    except Exception as error:  # For a damaged file, openpyxl and zipfile raise any kind.
        cause = shown(error, 80) or type(error).__name__
        raise ConfigError(f"{path} is no readable .xlsx workbook ({cause}). {_ADVICE}") from None


def _check_size(data: bytes) -> None:
    """Counts what openpyxl would build, in a fraction of its time and with none of its memory."""
    counts: Counter[str] = Counter()
    largest = 0

    def element(name: str, _attributes: object) -> None:
        name = name.rpartition(":")[2]
        kind = "sheets" if name == "sheet" else "styles or other parts"
        kind = "cells" if name in _CELL_ELEMENTS else kind
        counts[kind] += 1
        if counts[kind] > _MAX_ELEMENTS[kind]:
            raise ConfigError(f"has too many {kind}")

    def doctype(*_declaration: object) -> None:
        raise ConfigError("declares a document type, which no spreadsheet program does")

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > _MAX_PARTS:
            raise ConfigError(f"has more than {_MAX_PARTS} parts")
        if sum(part.file_size for part in parts) > _MAX_UNPACKED_MB * 1_000_000:
            raise ConfigError(f"unpacks to more than the limit of {_MAX_UNPACKED_MB} MB")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ConfigError("is packed as no spreadsheet program does")
            before, parser = counts.total(), expat.ParserCreate()
            parser.StartElementHandler, parser.StartDoctypeDeclHandler = element, doctype
            with archive.open(part) as file, contextlib.suppress(expat.ExpatError):  # A picture.
                parser.Parse(file.read(part.file_size), True)
            largest = max(largest, counts.total() - before)
    if largest * counts["sheets"] > 4 * _MAX_ELEMENTS["cells"]:  # Each may point to the same part.
        raise ConfigError("has too many sheets for its size")


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    blank = None
    for line, cells in enumerate(sheet.iter_rows(max_col=_MAX_COLUMNS), 1):
        if line > _MAX_ROWS:
            raise ConfigError(f"has more than {_MAX_ROWS} rows")
        if cells is blank:  # One object stands for all rows that are left out.
            continue
        texts = {at: _text(cell) for at, cell in enumerate(cells) if cell.value is not None}
        if not texts:
            blank = cells
        elif (row := Row(line, [texts.get(at, "") for at in range(max(texts) + 1)])).counts:
            yield row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= 1e15:  # A spreadsheet keeps 15 digits.
            return f"{value:.2E}"
        if value == int(value):
            shape = cell.number_format[:124]
            return str(int(value)).zfill(len(shape) if set(shape) == {"0"} else 0)
    return str(value)[:_MAX_CELL_LENGTH].strip()
