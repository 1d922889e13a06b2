"""All that is stored beside the waiting events. This module is that part of the format.

A note is JSON under a key: its kind's prefix, then the name of what it is about. A `NamedTuple` is
stored as a list, any other record as an object. A field may be added if it has a default; any other
change needs a new format number and a migration.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

import orjson
from pydantic import AfterValidator, Field, TypeAdapter
from typing_extensions import TypedDict

from agent.model import compact_json
from agent.model.commands import Name
from agent.model.options import Wanted
from agent.model.payloads import Response
from agent.model.settings import Values

T = TypeVar("T")
Encoded = Mapping[str, bytes | None]
"""Changed notes by key, as the database takes them. `None` deletes."""


def _has_sections(table: dict[str, Any]) -> dict[str, Any]:
    for key, value in table.items():
        if key not in Wanted.model_fields or not isinstance(value, bool if key == "save" else dict):
            raise ValueError(f"{key} is not a section")
    return table


def _changes_sections(table: dict[str, Any]) -> dict[str, Any]:
    _has_sections({key: value for key, value in table.items() if value is not None})
    return table


def _only_details(details: dict[str, Any]) -> dict[str, Any]:
    if details.keys() & {"event", "alarm", "reader", "self"}:
        raise ValueError("an alarm's details repeat its own fields")
    return details


OverrideTable = Annotated[dict[str, Any], AfterValidator(_has_sections)]
"""Shaped like a `config` message."""
AlarmDetails = Annotated[dict[str, Any], AfterValidator(_only_details)]
TopicPart = Annotated[str, Field(pattern=r"^[^+#\x00]+$", max_length=1000)]
WallTime = Annotated[float, Field(ge=-1e10, le=1e11)]
Seconds = Annotated[float, Field(ge=-1e10, le=1e11)]


CONFIG = "config"
"""Stands in for a command's name when the request came on the `config` topic."""


class ConfigChange(NamedTuple):
    id: str | int | None
    command: str
    """`configure` patches the overrides, and `config` replaces them."""
    arguments: Annotated[dict[str, Any], AfterValidator(_changes_sections)]


@dataclass(frozen=True)
class PendingConfig:
    before: OverrideTable
    """What to go back to if the reader refuses."""
    waiting: list[ConfigChange]


class ConfigDigests(TypedDict, total=False):
    """The SHA-256 of the latest `config` messages."""

    applied: str
    refused: str


class FlashOwner(NamedTuple):
    protocol: str
    model: str | None
    uuid: str | None


class FlashWrite(NamedTuple):
    age_s: int
    """When the note was written."""
    wall: float | None
    """`None` if the wall clock was not set."""


@dataclass(frozen=True)
class FlashRecord:
    owner: FlashOwner | None = None
    unsaved: Values = field(default_factory=dict)
    unread: Values = field(default_factory=dict)
    writes: int = 0
    recent: list[FlashWrite] = field(default_factory=list)


class Location(NamedTuple):
    baud: int
    address: int


class ConfiguredLine(NamedTuple):
    protocol: str
    baud: int | None
    address: int


@dataclass(frozen=True)
class LineRecord:
    protocol: str | None
    answers: bool
    places: list[Location]
    """The likeliest first."""
    configured: ConfiguredLine
    """The record is void once the file says something else."""


@dataclass(frozen=True)
class BrokenUpgrade:
    """Written before an image's first packet, and removed once the reader has taken the last."""

    reader: str
    uuid: str | None


class Overflow(TypedDict):
    dropped: int
    dropped_from: str | None
    dropped_until: str | None


@dataclass(frozen=True)
class Loss:
    """What `storage_failed` has yet to tell. A number is an upper bound; `None` is unknown."""

    reason: Literal["damaged", "unwritable"]
    cause: str
    events: int | None = 0
    tags: int | None = 0
    notes: int | None = 0

    def __add__(self, other: "Loss") -> "Loss":
        pairs = (self.events, other.events), (self.tags, other.tags), (self.notes, other.notes)
        cause = self.cause if other.cause in self.cause else f"{self.cause}; {other.cause}"
        return Loss(
            self.reason, cause, *(None if a is None or b is None else a + b for a, b in pairs)
        )


@dataclass(frozen=True)
class RescueProgress:
    last_id: Annotated[int, Field(ge=0, lt=2**62)]
    """Rescued messages have ids up to this one, and new messages come after it."""
    through: int
    missing: int
    """Counts down with each message that is found."""
    loss: Loss
    """If no message is found at all."""
    done: bool = False


@dataclass(frozen=True)
class Announcements:
    """What Home Assistant may have been told of."""

    node: str
    prefixes: list[TopicPart]
    readers: list[TopicPart]
    epcs: list[TopicPart]
    deleted: list[str] = field(default_factory=list)
    tag_sensors: list[TopicPart] = field(default_factory=list)
    """What each named tag has beside its presence."""


class DeviceIdentity(TypedDict, total=False):
    manufacturer: str
    model: str
    firmware: str
    uuid: str
    capabilities: list[str]
    limits: dict[str, Any]


class LastTag(TypedDict):
    tag: str
    epc: str
    time: str


class PresentTag(NamedTuple):
    """In the table `present`, under the reader's name. Times are by the wall clock."""

    first_seen: WallTime
    last_seen: WallTime
    pc: Annotated[int, Field(ge=0, le=0xFFFF)] | None
    antenna: int
    reads: int
    peak_dbm: int


class VisitDetails(NamedTuple):
    """What a `PresentTag` has no room for. It holds while the first two fields agree with that."""

    first_seen: WallTime
    reads: int
    peak_time: WallTime | None
    peak_antenna: int
    tid: str = ""
    shared_epc: bool = False
    interrupted: bool = False


class Moment(NamedTuple):
    wall: WallTime
    synced: bool
    boot: str
    monotonic: Seconds
    """Means something only during that boot."""


class Sighting(NamedTuple):
    """A reader's last known read of a named tag."""

    read: Moment
    antenna: int
    away_from: Moment | None = None
    """Where `away_s` begins. `None` while the tag is present."""
    watched_s: Seconds = 0
    """The reader's `WATCHED` at that moment."""
    interrupted: bool = False


class ZoneSpot(NamedTuple):
    """In the table `present`, under `ZONES_OWNER`."""

    reader: str
    antenna: int


class ZoneAntenna(NamedTuple):
    reader: str
    antenna: int
    """0 stands for all."""
    zone: str


ZONES_OWNER = "#zones"


def encode(record: PresentTag | tuple[str, int]) -> bytes:
    return compact_json.dumps(tuple(record))


@dataclass(frozen=True)
class Kind(Generic[T]):
    prefix: str
    record: type[T]

    @cached_property
    def adapter(self) -> TypeAdapter[T]:
        return TypeAdapter(self.record)


# By reader. The gateway's own alarms have an empty name.
ALARMS = Kind("alarms/", dict[str, AlarmDetails])
OVERRIDES: Kind[OverrideTable] = Kind("overrides/", OverrideTable)
PENDING = Kind("pending/", PendingConfig)
CONFIG_DIGESTS = Kind("config/", ConfigDigests)
FLASH = Kind("flash/", FlashRecord)
LINE = Kind("line/", LineRecord)
BORROWED = Kind("borrowed/", list[str])  # What a driver has yet to put back in its reader.
READER_ID = Kind("reader_id/", str)  # Empty for a reader that has none.
DEVICE_IDENTITY = Kind("homeassistant/identity/", DeviceIdentity)
LAST_TAG = Kind("homeassistant/last_tag/", LastTag)
# The level that each timed output goes back to, by pin. 0 is the relay.
OUTPUTS = Kind("outputs/", dict[Annotated[int, Field(ge=0, le=4)], bool])
RUNNING = Kind("running/", bool)  # A clean stop removes it.
VISIT_DETAILS = Kind("visits/", dict[str, VisitDetails])
WATCHED: Kind[float] = Kind("watched/", Seconds)  # For how long it has read, in all runs.
# By EPC.
NAME: Kind[str] = Kind("name/", Name)
# By reader, a slash and the EPC.
SIGHTING = Kind("sighting/", Sighting)
# By reader, a slash, the request's id as Python writes it, and for a `config` 16 digits of digest.
ANSWER = Kind("answer/", Response)
# By reader, a slash, and its uuid if it has one.
BROKEN_UPGRADE = Kind("upgrade/", BrokenUpgrade)
# One for the gateway.
GATEWAY: Kind[str] = Kind("gateway", TopicPart)  # Its name in the last run.
READERS = Kind("readers", list[TopicPart])
ZONE_LAYOUT = Kind("zone_layout", list[ZoneAntenna])
OVERFLOW = Kind("overflow", Overflow)
LOSS = Kind("loss", Loss)
RESCUE = Kind("rescue", RescueProgress)
ANNOUNCEMENTS = Kind("homeassistant", Announcements)


class Notes:
    """The notes in memory, for any thread. `write` takes each change to the disk."""

    def __init__(self, stored: dict[str, Any], write: Callable[[Encoded], None]) -> None:
        self._values = stored
        self._write = write

    def get(self, kind: Kind[T], name: str = "") -> T | None:
        value = self._values.get(kind.prefix + name)
        return None if value is None else kind.adapter.validate_python(value)

    def names(self, kind: Kind[Any]) -> list[str]:
        """Oldest first."""
        keys = self._values.copy()
        return [key.removeprefix(kind.prefix) for key in keys if key.startswith(kind.prefix)]

    def put(self, kind: Kind[T], name: str, record: T | None) -> None:
        """`None` removes the note. Nothing is written if it is unchanged."""
        if change := self.stage(kind, name, record):
            self._write(change)

    def stage(self, kind: Kind[T], name: str, record: T | None) -> Encoded:
        """Changes a note in memory, and returns the change for the caller's own batch."""
        key = kind.prefix + name
        if record is None:
            return {} if self._values.pop(key, None) is None else {key: None}
        value = orjson.loads(encoded := kind.adapter.dump_json(record))
        before, self._values[key] = self._values.get(key), value
        return {} if value == before else {key: encoded}

    def encode_all(self) -> Encoded:
        return {key: compact_json.dumps(value) for key, value in self._values.copy().items()}
