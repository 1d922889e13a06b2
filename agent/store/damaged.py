"""What is sound in one damaged database, and how much it should have held."""

import heapq
from collections.abc import Callable, Iterator

from agent.store import checksums
from agent.store.changes import Contents, Row
from agent.store.files import OpenFiles
from agent.store.pages import Pages, Record
from agent.store.totals import Checksums, Sum, Totals

_ANY_ID = 2**56
_PAGE_BITS = 32


class DamagedFile:
    """Reads all of the file once, to find its pages. `known` are totals from outside of it."""

    def __init__(self, files: OpenFiles, known: Totals | None, beat: Callable[[], None]) -> None:
        self.files = files
        self._pages = Pages(files.file, files.log)
        self._message_pages: list[int] = []
        """Each with the id of its first message in the higher bits, as they may be many."""
        self._notes: list[tuple[int, str, bytes, int | None]] = []
        self._tags: list[tuple[str, bytes, bytes, int | None]] = []
        self._own: Totals | None = None
        self._outdated = self._pages.log_damaged
        """Whether it may yield rows that were deleted or changed since."""
        for number in range(1, self._pages.number + 1):
            if number % 1000 == 0:
                beat()
            if (in_use := self._pages.in_use(number)) is not False:
                self._outdated |= self._survey(number) and not in_use
        self._message_pages.sort()
        self.totals = own = self._own
        if known and (own is None or known.commits >= own.commits):
            self.totals = known
            self._outdated |= own is None or own.commits < known.commits
        # Format 1 has no checksums, and keeps no count of notes and tags.
        checked = bool(own and own.commits) or any(note[3] is not None for note in self._notes)
        self._notes.sort(key=lambda note: note[0])
        self.contents = Contents(
            {key: value for _, key, value, c in self._notes if c is not None or not checked},
            {
                (who, epc): facts
                for who, epc, facts, c in self._tags
                if c is not None or not checked
            },
        )
        self._notes, self._tags = [], []
        last_rows = (row for page in self._message_pages[-100:] for row in self._messages(page))
        self.last_id = max((row.id for row in last_rows), default=0)

    def _survey(self, number: int) -> bool:
        """Takes what the page holds, but of messages only where they are. False if nothing."""
        found = False
        for record in self._pages.records(number):
            if row := _message(record):
                self._message_pages.append(row.id << _PAGE_BITS | number)
                return True
            found |= self._take(record)
        return found

    def _take(self, record: Record) -> bool:
        match record:
            case int(row_id), [str(key), bytes(value)]:
                self._notes.append((row_id, key, value, None))
            case int(row_id), [str(key), bytes(value), int(checksum)]:
                if checksum == checksums.of_note(key, value):
                    self._notes.append((row_id, key, value, checksum))
            case None, [str(owner), bytes(epc), bytes(facts)]:
                self._tags.append((owner, epc, facts, None))
            case None, [str(owner), bytes(epc), bytes(facts), int(checksum)]:
                if checksum == checksums.of_tag(owner, epc, facts):
                    self._tags.append((owner, epc, facts, checksum))
            case 1, [int(messages), int(size)] if messages >= 0:
                self._own = self._own or Totals(0, messages, size, 1, _ANY_ID)
            case 1, [int(), int(), bytes(checked)]:
                self._own = Totals.unpack(checked)
            case _:
                return False
        return True

    def _messages(self, page: int) -> Iterator[Row]:
        return filter(None, map(_message, self._pages.records(page % (1 << _PAGE_BITS))))

    def rows_after(self, after: int) -> Iterator[Row]:
        """In the order of their ids, each once. A free page can repeat those of another."""
        after = max(after, self.totals.first_id - 1 if self.totals else 0)
        waiting: list[Row] = []
        for page in (*self._message_pages, None):
            while waiting and (page is None or waiting[0].id < page >> _PAGE_BITS):
                if (row := heapq.heappop(waiting)).id > after:
                    after = row.id
                    yield row
            for row in self._messages(page) if page else ():
                heapq.heappush(waiting, row)

    def expects(self, row: Row) -> bool:
        return self.totals is not None and row.id <= self.totals.last_id

    @property
    def expected_rows(self) -> int:
        """How many must be found to be sure that none is lost."""
        if self.totals is None or not self.totals.messages:
            return 0
        ids = self.totals.last_id - self.totals.first_id + 1
        return ids if self._outdated else self.totals.messages

    @property
    def lost_notes(self) -> int | None:
        found = Checksums({k: checksums.of_note(k, v) for k, v in self.contents.notes.items()})
        return self._lost(found.total(), lambda totals: totals.notes)

    @property
    def lost_tags(self) -> int | None:
        found = Checksums({k: checksums.of_tag(*k, v) for k, v in self.contents.present.items()})
        return self._lost(found.total(), lambda totals: totals.tags)

    def _lost(self, found: Sum, part: Callable[[Totals], Sum]) -> int | None:
        """At most so many are missing or out of date. `None` if that cannot be known."""
        if self.totals is None or not self.totals.commits:
            return None
        expected = part(self.totals)
        if found == expected:
            return 0
        if self._outdated or found.number >= expected.number:
            return found.number + expected.number
        return expected.number - found.number


def _message(record: Record) -> Row | None:
    match record:
        case int(row_id), [None, str(topic), bytes(payload), int(alarm), *checksum]:
            if checksums.message_is_sound(row_id, topic, payload, alarm, *checksum[:1]):
                return Row(row_id, topic, payload, bool(alarm))
    return None
