"""Tag names, from a table in the configuration or from a spreadsheet's CSV file."""

import csv
import io
import re
from collections import Counter
from pathlib import Path

from agent.config.files import read_text
from agent.model.errors import ConfigError
from agent.model.mistakes import shown
from agent.model.spreadsheet import unguarded
from agent.model.values import clean_hex

MAX_NAME_LENGTH = 200
_MAX_MB = 32
_SAMPLE_LINES = 200
_ROUNDED = re.compile(r"\d+([.,]\d+)?E\+\d+|\d+[.,]\d+(E-?\d+)?", re.IGNORECASE)
_NAME_HEADINGS = ("name", "label", "description", "title")

Row = tuple[int, list[str]]


def parse_epc(text: str) -> str:
    """An EPC in any style of hex. Raises `ValueError` with the end of a sentence."""
    bare = _unwrapped(text)
    if _ROUNDED.fullmatch(bare):
        raise ValueError(
            f"{shown(bare)} is an EPC that a spreadsheet turned into a number, and its digits "
            "are lost. Format the column as text and enter it again"
        )
    try:
        epc = clean_hex(bare)
    except ValueError:
        raise ValueError(f'"{shown(bare)}" is not an EPC, which has only hex digits') from None
    if len(epc) % 4 or not 4 <= len(epc) <= 124:
        raise ValueError(
            f"{shown(bare)} has {len(epc)} hex digits, where an EPC has a multiple of 4, usually "
            "24. A spreadsheet drops leading zeros unless the column is formatted as text"
        )
    return epc


def parse_name(text: str) -> str:
    name = text.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters, not {len(name)}")
    return name


def read_names(path: Path, code_page: str | None = None) -> dict[str, str]:
    """Names by EPC. Title and heading rows, blank rows and further columns are passed over."""
    rows = _rows(path, read_text(path, _MAX_MB, code_page))
    first = next((n for n, (_, row) in enumerate(rows) if any(map(_like_epc, row))), None)
    if first is None:  # Short EPCs look like words, so they count only where there are no others.
        first = next((n for n, (_, row) in enumerate(rows) if _is_epc(row[0])), len(rows))
    headings, body = rows[:first], rows[first:]
    if not body and len(headings) > 2:
        raise ConfigError(f"{path} has no column of EPCs. Each row needs an EPC and a name.")
    epc_at, name_at = _columns(headings[-1][1] if headings else [], body[:_SAMPLE_LINES])
    body = [row for row in headings if _is_epc(_cell(row[1], epc_at))] + body
    names: dict[str, str] = {}
    lines: dict[str, int] = {}
    for line, row in body:
        if headings and row == headings[-1][1] and not _is_epc(_cell(row, epc_at)):
            continue
        try:
            epc = parse_epc(_cell(row, epc_at))
            if lines.setdefault(epc, line) != line:
                raise ValueError(f"{epc} is named already, in line {lines[epc]}. Remove one")
            if name := _cell(row, name_at):
                names[epc] = parse_name(unguarded(name))
        except ValueError as error:
            raise ConfigError(f"{path}, line {line}: {error}.") from None
    if body and not names:
        raise ConfigError(f"{path} has no column of names. Each row needs an EPC and a name.")
    return names


def _rows(path: Path, text: str) -> list[Row]:
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    sample = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    separator = declared[1] if declared else max("\t;,|", key=lambda mark: _fit(sample, mark))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell and _swallows_a_row(cell, separator) for cell in cells):
                raise csv.Error("a quotation mark is never closed")
            row = [cell.strip() for cell in cells]
            if any(row) and not (row[0].startswith("#") and not any(map(_like_epc, row[1:]))):
                rows.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"{path}, line {line}: {error}.") from None
    return rows


def _swallows_a_row(cell: str, separator: str) -> bool:
    return any(_like_epc(part) for line in cell.split("\n")[1:] for part in line.split(separator))


def _fit(lines: list[str], separator: str) -> int:
    """How many lines this separator splits into an EPC and something else."""
    split = [line.split(separator) for line in lines if separator in line]
    return sum(any(_is_epc(c.strip(' "')) or _ROUNDED.fullmatch(c) for c in row) for row in split)


def _columns(heading: list[str], rows: list[Row]) -> tuple[int, int]:
    titles = [title.lower() for title in heading]
    votes = Counter(at for _, row in rows for at, cell in enumerate(row) if _like_epc(cell))
    titled = [at for at, title in enumerate(titles) if "epc" in title and at in votes]
    epc_at = titled[0] if titled else max(sorted(votes), key=votes.__getitem__, default=0)
    for word in _NAME_HEADINGS:
        for at in sorted(range(len(titles)), key=lambda at: titles[at] != word):
            if word in titles[at] and at != epc_at and len(titles) > 1:
                return epc_at, at
    filled = {at for _, row in rows for at, cell in enumerate(row) if cell and at != epc_at}
    return epc_at, min(filled, key=lambda at: (at < epc_at, abs(at - epc_at)), default=epc_at + 1)


def _like_epc(cell: str) -> bool:
    """An EPC, or one with a typing mistake, which must not pass for a title."""
    bare = _unwrapped(cell)
    digits = sum(character in "0123456789abcdefABCDEF" for character in bare)
    others = sum(character not in " :-xX" for character in bare) - digits
    rounded = "E+" in bare.upper() and _ROUNDED.fullmatch(bare)
    return bool(rounded) or (digits >= 15 and others <= 2)


def _is_epc(cell: str) -> bool:
    try:
        parse_epc(cell)
    except ValueError:
        return False
    return any(character.isdigit() for character in cell) or len(cell) >= 16


def _unwrapped(cell: str) -> str:
    """Without the marks by which spreadsheets are told that a cell is text."""
    return cell.strip().removeprefix("=").strip("'\"\u200b\ufeff")


def _cell(row: list[str], at: int) -> str:
    return row[at] if at < len(row) else ""
