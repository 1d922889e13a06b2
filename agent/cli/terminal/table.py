"""A table that is printed once, within the terminal's width."""

import textwrap
from collections.abc import Container, Iterator, Sequence

from rich.cells import cell_len, chop_cells
from rich.text import Text

from agent.cli.terminal.columns import GAP, Cell, line, widths_of

_LEAST_WIDTH = 10
_INDENT = "  "


def fitted(
    rows: Sequence[Sequence[Cell]], width: int, right: Container[int], shrinking: int
) -> Iterator[Text]:
    """The first row is the heading. Only the column `shrinking` is ever cut.

    Where room is short the columns move closer. Then a cell of the last column that does not fit
    goes below its row, and one of the first column above it.
    """
    widths = widths_of(rows)
    gap = GAP if sum(widths) + GAP * (len(widths) - 1) <= width else 1
    widths[-1] = cell_len(rows[0][-1][0])

    def excess() -> int:
        return max(0, sum(widths) + gap * (len(widths) - 1) - width)

    for at in (shrinking, 0):
        least = max(cell_len(rows[0][at][0]), min(_LEAST_WIDTH, widths[at]))
        widths[at] = max(least, widths[at] - excess())
    widths[-1] = max(widths[-1], width - sum(widths[:-1]) - gap * (len(widths) - 1))
    for first, *middle, last in rows:
        above, below = cell_len(first[0]) > widths[0], cell_len(last[0]) > widths[-1]
        if above:
            yield from (Text(part, first[1]) for part in chop_cells(first[0], width))
        cells = [("", "") if above else first, *middle, ("", "") if below else last]
        yield line(cells, widths, right, gap)
        for part in textwrap.wrap(last[0], max(1, width - len(_INDENT))) if below else ():
            yield Text(_INDENT + part, last[1])
