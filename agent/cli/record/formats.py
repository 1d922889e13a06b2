"""An event as one line of a file, and back."""

import csv
from pathlib import Path
from typing import Any, Protocol

from agent.cli.remote.client import parse_json
from agent.cli.remote.untrusted import to_json
from agent.model import spreadsheet
from agent.model.errors import ConfigError

Event = dict[str, Any]
"""A message's payload, and its `topic`."""

# `topic` is last, as only there a line that was cut short always shows.
_COLUMNS = (
    "time", "event", "name", "epc", "gateway", "reader", "antenna", "rssi_dbm", "zone", "from",
    "first_seen", "last_seen", "dwell_s", "away_s", "reads", "peak_rssi_dbm", "peak_time",
    "peak_antenna", "tid", "data", "temperature_c", "alarm", "message", "interrupted", "shared_epc",
    "late", "unwatched_s", "clock_synced", "seq", "id", "topic",
)  # fmt: skip


class Format(Protocol):
    def heading(self) -> bytes: ...

    def adopt(self, first_line: bytes) -> bool:
        """Whether a file that begins so can be continued. The line may have been cut short."""

    def line(self, event: Event) -> bytes: ...

    def parse(self, line: bytes) -> Event | None:
        """`None` unless it is a whole event."""


def format_for(path: Path, as_json: bool) -> Format:
    if as_json or path.suffix.lower() in (".jsonl", ".ndjson"):
        return JsonLines()
    if path.suffix.lower() == ".csv":
        return Csv()
    raise ConfigError("The file's name must end in .csv or .jsonl.")


class JsonLines:
    def heading(self) -> bytes:
        return b""

    def adopt(self, first_line: bytes) -> bool:
        cut_short = not first_line.endswith(b"\n") and b'{"topic": '.startswith(first_line[:10])
        return cut_short or "topic" in parse_json(first_line)

    def line(self, event: Event) -> bytes:
        return f"{to_json(event)}\n".encode()

    def parse(self, line: bytes) -> Event | None:
        return parse_json(line) or None


class Csv:
    """A file keeps the columns that it was begun with."""

    def __init__(self) -> None:
        self._columns: tuple[str, ...] = _COLUMNS

    def heading(self) -> bytes:
        return (spreadsheet.BOM + spreadsheet.heading(self._columns)).encode()

    def adopt(self, first_line: bytes) -> bool:
        if self.heading().startswith(first_line):
            return True
        if usable := {"id", "topic"} <= set(columns := _cells(first_line)):
            self._columns = tuple(columns)
        return usable and first_line.endswith(b"\n")

    def line(self, event: Event) -> bytes:
        text = spreadsheet.row(self._columns, event)
        return (text[:-1].replace("\n", " ") + "\n").encode()

    def parse(self, line: bytes) -> Event | None:
        event: Event = dict(zip(self._columns, _cells(line), strict=False))
        if not event.get("topic", "").endswith(("/tag", "/alarm", "/zone")):
            return None
        seq = event.get("seq", "")
        event["seq"] = int(seq) if seq.isdecimal() and len(seq) < 20 else None
        return event | {"id": spreadsheet.unguarded(event.get("id", ""))}


def _cells(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig", "replace")]), [])
    except csv.Error:
        return []
