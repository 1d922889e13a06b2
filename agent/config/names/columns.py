"""Finds the heading row, the column of EPCs and the column of names.

The EPCs are in the column headed "EPC", or else in the one with the most cells that look like
EPCs; one headed "TID" is avoided. The names are chosen by `_Column.order`: words under a heading
that promises names, then other words, then codes, then figures. Within a kind the surer heading
wins (`headings.Rank`), then a column to the right of the EPCs, then the nearest. A second column
that could as well be meant is told as a doubt.
"""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from agent.config.names.cells import is_epc, is_words, like_epc, parse_epc
from agent.config.names.headings import Rank, is_epc_heading, is_tid_heading, rank
from agent.config.names.rows import SAMPLE_ROWS, Row, rejoined
from agent.model.mistakes import shown

_MAX_COLUMNS = 1000
_CODE = re.compile(r"\S{0,20}\d{3}\S{0,20}")


class _Column(NamedTuple):
    at: int
    rank: Rank
    holds: str
    """One of "words", "codes" (INV-0042), "figures", "ids" (as long as an EPC) and "nothing"."""

    @property
    def order(self) -> int | None:
        """Which kind of column is taken first, or `None` for one that is never taken."""
        titled, other = self.rank < Rank.UNKNOWN, self.rank is Rank.OTHER
        if self.holds == "nothing":  # Headed, and waiting for its names.
            return 0 if self.rank is Rank.NAME else 1 if titled else None
        if self.holds in ("words", "codes") and not other:
            return 0 if titled else 2 if self.holds == "words" else 3
        if self.rank is Rank.NAME:
            return 4
        return {"words": 5, "codes": 6, "figures": 7}.get(self.holds, 7 if titled else None)


@dataclass
class Layout:
    heading: Row | None
    body: list[Row]
    first_epc_line: float
    """Rows above it may be mere titles, so a mistake in one is only a doubt."""
    epc_at: int = 0
    name_at: int | None = None
    name_is_certain: bool = False
    """No other column could have been meant."""

    def title(self, at: int) -> str:
        return self.heading.cell(at) if self.heading else ""

    def describe(self, at: int | None) -> str:
        if at is None:
            return "none"
        return f"column {at + 1}" + (f" ({shown(self.title(at))})" if self.title(at) else "")


def find_layout(rows: list[Row], doubts: list[str]) -> Layout | None:
    """`None`: there is neither an EPC nor a heading for them."""
    first = next((n for n, row in enumerate(rows) if any(map(like_epc, row.cells))), None)
    if first is None:  # Short EPCs look like words, so they count only where there are no others.
        first = next((n for n, row in enumerate(rows) if is_epc(row.cells[0])), len(rows))
    heading = _heading(rows[:first])
    if first == len(rows) and not (heading and any(map(is_epc_heading, heading.cells))):
        return None
    begins = rows.index(heading) + 1 if heading else first
    body = _mended(rows[begins:], heading.width if heading else None)
    layout = Layout(heading, body, rows[first].line if first < len(rows) else math.inf)
    layout.epc_at = _epc_column(layout, body[first - begins :][:SAMPLE_ROWS], doubts)
    layout.body = [row for row in rows[:begins] if is_epc(row.cell(layout.epc_at))] + body
    _choose_name(layout, doubts)
    return layout


def _heading(leading: list[Row]) -> Row | None:
    """Titles may stand above it, and rows that have no tag yet below it."""

    def score(row: Row) -> tuple[int, bool, int]:
        cells = [cell for cell in row.cells[:_MAX_COLUMNS] if cell]
        known = any(map(is_epc_heading, cells)) + any(rank(c) < Rank.SOME_NAME for c in cells)
        return known if len(cells) > 1 else 0, len(cells) > 1, row.line

    def possible(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        lone_title = filled[0].lower() in ("epc", "name")
        return not any(map(is_epc, filled)) and (sum(map(is_words, filled)) > 1 or lone_title)

    return max(filter(possible, leading[:SAMPLE_ROWS]), key=score, default=None)


def _mended(rows: list[Row], width: int | None) -> list[Row]:
    """With split names joined, unless that moves the EPCs out of line."""

    def in_line(rows: list[Row]) -> int:
        return max(_votes(rows).values(), default=0)

    mended = [rejoined(row, width) for row in rows]
    changed = any(row.joined for row in mended)
    return mended if changed and in_line(mended) >= in_line(rows) else rows


def _votes(rows: list[Row]) -> Counter[int]:
    return Counter(at for row in rows for at, cell in enumerate(row.cells) if like_epc(cell))


def _epc_column(layout: Layout, sample: list[Row], doubts: list[str]) -> int:
    votes = _votes(sample)
    titles = layout.heading.cells if layout.heading else []
    titled = [at for at, title in enumerate(titles) if is_epc_heading(title)]
    by_votes = sorted(votes, key=lambda at: (-votes[at], at))
    sure = [at for at in titled if at in votes and "epc" in titles[at].lower()]
    chosen = [*sure, *by_votes, *([0] if sample else titled)][0]
    if not sure and (not votes or is_tid_heading(layout.title(chosen))):
        others = [at for at in by_votes if not is_tid_heading(layout.title(at))]
        better = (at for at in (titled + others)[:5] if _holds_epcs(layout.body, at))
        chosen = next(better, chosen)
    if is_tid_heading(layout.title(chosen)) and chosen not in titled:
        doubts.append(f"The EPCs are taken from {layout.describe(chosen)}, but a TID is no EPC.")
    elif rivals := [
        at
        for at in (sure or by_votes)
        if at != chosen and votes[at] * 2 > votes[chosen] and not is_tid_heading(layout.title(at))
    ]:
        doubts.append(
            f"The EPCs are taken from {layout.describe(chosen)}, but may be in "
            f'{layout.describe(rivals[0])}. Head only the right one "EPC".'
        )
    return chosen


def _holds_epcs(rows: list[Row], at: int) -> bool:
    try:
        epcs = [parse_epc(cell) for row in rows if (cell := row.cell(at))]
    except ValueError:
        return False
    return 0 < len(epcs) == len(set(epcs))


def _choose_name(layout: Layout, doubts: list[str]) -> None:
    epc_at = layout.epc_at
    tagged = [row for row in layout.body if is_epc(row.cell(epc_at))]
    filled: dict[int, list[str]] = (
        {at: [] for at in range(layout.heading.width)} if layout.heading else {}
    )
    for row in tagged:
        for at, cell in enumerate(row.cells):
            if cell and len(cells := filled.setdefault(at, [])) < SAMPLE_ROWS:
                cells.append(cell)
    columns = [_column(at, layout.title(at), cells) for at, cells in filled.items() if at != epc_at]
    ranked = sorted(
        (column for column in columns if column.order is not None),
        key=lambda column: (column.order, column.rank, column.at < epc_at, abs(column.at - epc_at)),
    )
    if not ranked:
        return
    best, *others = ranked
    layout.name_at = best.at
    layout.name_is_certain = len(columns) == 1
    taken = f"The names are taken from {layout.describe(best.at)}"
    if rival := next((other for other in others if _rivals(best, other, epc_at)), None):
        doubts.append(
            f'{taken}, but may be in {layout.describe(rival.at)}. Head only the right one "Name".'
        )
    elif best.rank is Rank.OTHER:
        doubts.append(f'{taken}, for want of a better one. Head the column of names "Name".')


def _column(at: int, title: str, cells: list[str]) -> _Column:
    ranked, words = rank(title), [cell for cell in cells if is_words(cell)]
    if not cells:
        holds = "nothing"
    elif len(words) * 2 >= len(cells) or (words and ranked is Rank.NAME):
        holds = "codes" if all(map(_CODE.fullmatch, words)) else "words"
    else:
        holds = "ids" if all(map(like_epc, cells)) else "figures"
    return _Column(at, ranked, holds)


def _rivals(best: _Column, other: _Column, epc_at: int) -> bool:
    if other.holds == "nothing":
        return False
    if best.holds in ("figures", "ids"):
        return other.holds in ("words", "codes") or other.rank <= best.rank
    if other.holds in ("figures", "ids"):
        # Unheaded figures right after the EPC may be start numbers, with the club after them.
        first = other.holds == "figures" and other.at == epc_at + 1
        return other.rank < min(best.rank, Rank.UNKNOWN) or (
            first and other.rank <= Rank.UNKNOWN <= best.rank
        )
    if best.holds == "nothing":
        return other.rank < Rank.UNKNOWN
    return other.rank <= best.rank or (best.rank is not Rank.NAME and other.rank is Rank.SOME_NAME)
