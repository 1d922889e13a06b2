"""Splits the text of a CSV file into rows."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from agent.config.names.cells import ROUNDED, is_epc, like_epc
from agent.config.names.headings import is_epc_heading
from agent.model.errors import ConfigError

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How a workbook begins."""

SAMPLE_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]
    typed: tuple[str, ...] = ()
    """The cells with their separators and spaces, if the line may have been typed by hand."""
    joined: tuple[int, ...] = ()
    """The cells that were put together from several."""

    def cell(self, at: int | None) -> str:
        return self.cells[at] if at is not None and at < len(self.cells) else ""

    @property
    def width(self) -> int:
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)

    @property
    def counts(self) -> bool:
        """Whether it is neither blank nor a comment."""
        cells = self.cells
        return any(cells) and (not cells[0].startswith("#") or any(map(like_epc, cells[1:])))


def split_rows(path: Path, text: str) -> list[Row]:
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    lines = text.split("\n")
    sample = lines[:SAMPLE_ROWS]
    separator = declared[1] if declared else max("\t;,|", key=lambda mark: _fit(sample, mark))
    rows: list[Row] = []
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if any("\n" in cell and _swallows_a_row(cell, separator) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            typed = _typed(lines[line - 1], separator, len(cells))
            if (row := Row(line, [cell.strip() for cell in cells], typed)).counts:
                rows.append(row)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise ConfigError(f"{path}, line {line}: {error}.") from None
    return rows


def rejoined(row: Row, width: int | None) -> Row:
    """Puts `Drill, cordless` together again. `width` is that of the heading row, if any.

    A separator is taken for part of the text if a space follows it, or, in a row that is too long,
    if it is the comma of `1,5 m`.
    """
    if not row.typed or row.width <= (width or 2):
        return row
    spaced = [at for at in range(1, row.width) if row.typed[at][1:2] == " "]
    if len(spaced) == row.width - 1:  # All are, so only the heading can tell.
        spaced = spaced[width - 1 :] if width else []
    elif width and not spaced:
        spaced = [at for at in range(1, row.width) if _splits_a_number(row, at)]
    inner = [at for at in spaced if all(_may_join(row, each) for each in (at - 1, at))]
    joints = set(inner[: row.width - width] if width else inner)
    cells: list[str] = []
    joined, text = [], ""
    for at, cell in enumerate(row.cells):
        text = text + row.typed[at] if at in joints else row.typed[at]
        if at in joints:
            cells[-1] = text[1:].strip()
            joined.append(len(cells) - 1)
        else:
            cells.append(cell)
    return Row(row.line, cells, joined=tuple(joined))


def _splits_a_number(row: Row, at: int) -> bool:
    return bool(re.fullmatch(r"\d,\d", row.typed[at - 1][-1:] + row.typed[at][:2]))


def _may_join(row: Row, at: int) -> bool:
    cell = row.cells[at]
    quoted = row.typed[at][1:].lstrip().startswith('"')
    return bool(cell) and not (quoted or like_epc(cell) or is_epc(cell))


def _typed(line: str, separator: str, cells: int) -> tuple[str, ...]:
    if cells < 3 or separator == "\t" or line.count(separator) != cells - 1:
        return ()
    return tuple(separator + piece for piece in line.split(separator))


def _swallows_a_row(cell: str, separator: str) -> bool:
    return any(like_epc(part) for line in cell.split("\n")[1:] for part in line.split(separator))


def _fit(lines: list[str], separator: str) -> tuple[int, bool]:
    """How many lines this separator splits into an EPC, or its heading, and something else."""
    split = [line.split(separator) for line in lines if separator in line]
    epcs = sum(any(is_epc(c.strip(' "')) or ROUNDED.fullmatch(c) for c in row) for row in split)
    return epcs, not epcs and any(is_epc_heading(cell) for row in split for cell in row)
