"""Text in columns. Rich's tables take too long for a fleet, or for several frames a second."""

from collections.abc import Container, Sequence

from rich.cells import cell_len, set_cell_size
from rich.text import Text

Cell = tuple[str, str]
"""Text and its style. It is never read as markup."""

GAP = 2
STATUS_STYLES = {"online": "green", "offline": "red", "silent": "yellow", "unknown": "yellow"}


def widths_of(rows: Sequence[Sequence[Cell]]) -> list[int]:
    return [max(cell_len(text) for text, _ in column) for column in zip(*rows, strict=True)]


def line(cells: Sequence[Cell], widths: Sequence[int], right: Container[int] = ()) -> Text:
    """`right` holds the numbers of the columns that are aligned to the right."""
    result = Text()
    for index, ((text, style), width) in enumerate(zip(cells, widths, strict=True)):
        if (spare := width - cell_len(text)) < 0:
            text = set_cell_size(text, width - 1) + "…"
        result.append(" " * spare + text if index in right else text + " " * spare, style)
        result.append(" " * GAP)
    result.rstrip()
    return result


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"


def figure(value: float | None, unit: str = "") -> str:
    return "" if value is None else f"{value:,.0f}{unit}"
