"""Text in columns. Rich's tables take too long for a fleet, or for several frames a second."""

import shutil
import textwrap
from collections.abc import Collection, Container, Sequence

from rich.cells import cell_len, set_cell_size
from rich.text import Text

Cell = tuple[str, str]
"""Text and its style. It is never read as markup."""

GAP = 2
STATUS_STYLES = {"online": "green", "offline": "red", "silent": "yellow", "unknown": "yellow"}


def widths_of(rows: Sequence[Sequence[Cell]]) -> list[int]:
    return [max(cell_len(text) for text, _ in column) for column in zip(*rows, strict=True)]


def line(
    cells: Sequence[Cell], widths: Sequence[int], right: Container[int] = (), gap: int = GAP
) -> Text:
    """`right` holds the numbers of the columns that are aligned to the right."""
    result = Text()
    for index, ((text, style), width) in enumerate(zip(cells, widths, strict=True)):
        if (spare := width - cell_len(text)) < 0:
            text = set_cell_size(text, width - 1) + "…"
        result.append(" " * spare + text if index in right else text + " " * spare, style)
        result.append(" " * gap)
    result.rstrip()
    return result


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"


def figure(value: float | None, unit: str = "") -> str:
    return "" if value is None else f"{value:,.0f}{unit}"


def page_width() -> int:
    """80 columns, or fewer on a terminal that has fewer."""
    return max(40, min(80, shutil.get_terminal_size().columns))


def wrapped(text: str, first: str = "", further: str = "") -> str:
    """`first` and `further` stand before the first and the further lines."""
    return textwrap.fill(
        text, page_width(), initial_indent=first, subsequent_indent=further, break_on_hyphens=False
    )


def definitions(rows: Collection[tuple[str, str]], indent: str = "") -> str:
    """Terms, each with its text wrapped beside it."""
    width = max((len(term) + GAP for term, _ in rows), default=0)
    return "\n".join(
        wrapped(text, indent + term.ljust(width), indent + " " * width) for term, text in rows
    )
