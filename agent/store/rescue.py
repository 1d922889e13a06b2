"""The messages of damaged files, a batch at a time, with the count of those that are missing."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from agent.store.changes import Contents, Row
from agent.store.damaged import DamagedFile
from agent.store.notes import Loss, RescueProgress


class Rescue:
    """Messages keep their ids. `progress` is stored with each batch, so that a restart goes on.

    There are several files, oldest first, if the new one was damaged during a rescue.
    """

    def __init__(
        self,
        files: list[DamagedFile],
        progress: RescueProgress,
        delivered: Sequence[Sequence[int]] = (),
    ) -> None:
        self.files = files
        self.progress = progress
        self._delivered = delivered
        self._rows = heapq.merge(*map(self._rows_of, files))
        self._last: Row | None = None

    def _rows_of(self, file: DamagedFile) -> Iterator[tuple[Row, bool]]:
        rows = file.rows_after(self.progress.through)
        return ((row, file.expects(row)) for row in rows if row.id <= self.progress.last_id)

    def next_rows(self, limit: int) -> list[Row]:
        rows, found = [], 0
        batch = list(islice(self._rows, limit))
        for row, expected in batch:
            if self._last is None or row.id > self._last.id:
                self._last = row
                if not any(first <= row.id <= last for first, last in self._delivered):
                    rows.append(row)
            found += expected and row == self._last
        done = len(batch) < limit
        self.progress = replace(
            self.progress,
            through=self.progress.last_id if done else batch[-1][0].id,
            missing=self.progress.missing - found,
            done=done,
        )
        return rows

    def loss(self) -> Loss:
        """Once it is done."""
        most = self.progress.loss
        if most.events is None:
            return most
        return replace(most, events=max(0, min(most.events, self.progress.missing)))

    def close(self) -> None:
        for file in self.files:
            file.files.close()


def plan(files: list[DamagedFile], cause: str) -> tuple[RescueProgress, Contents]:
    """The start of a rescue, and the notes and present tags of the newest file that has any."""
    newest = max((n for n, file in enumerate(files) if file.contents.notes), default=0)
    loss = Loss("damaged", cause)
    for number, file in enumerate(files):
        events = file.totals.messages if file.totals else None
        tags, notes = (file.lost_tags, file.lost_notes) if number >= newest else (0, 0)
        loss += Loss("damaged", cause, events, tags, notes)
    last_id = max(file.last_id for file in files)
    missing = sum(file.expected_rows for file in files)
    return RescueProgress(last_id, 0, missing, loss), files[newest].contents
