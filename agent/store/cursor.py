"""The window through which one broker connection sees the outbox."""

from collections import deque
from collections.abc import Callable

from agent.store.changes import Row

WINDOW = 1000


class OutboxCursor:
    """The store fills `rows`, oldest first; the connection takes them and lists the `accepted`."""

    def __init__(self, on_rows: Callable[[], None], on_low: Callable[[], None]) -> None:
        self.rows: deque[Row] = deque()
        self.accepted: deque[int] = deque()
        self.closed = False
        self.caught_up = False
        self.last_id = 0
        """The id of the last row handed over."""
        self.passed_over = 0
        """The id of the last row that the connection left in the outbox, as refused."""
        self._on_rows = on_rows
        self._on_low = on_low

    @property
    def wants_rows(self) -> bool:
        return not self.caught_up and len(self.rows) <= WINDOW // 2

    def take(self) -> Row:
        row = self.rows.popleft()
        if not self.caught_up and len(self.rows) in (0, WINDOW // 2):
            self._on_low()
        return row

    def give(self, rows: list[Row]) -> None:
        if rows:
            self.rows.extend(rows)
            self.last_id = rows[-1].id
            self._on_rows()
