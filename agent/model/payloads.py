"""What the daemon publishes. The AsyncAPI description is generated from these types."""

from typing import Annotated, Any, Literal, NotRequired, get_args

from pydantic import Field
from typing_extensions import TypedDict

from agent.model.errors import ERROR_MEANINGS, ErrorCode, Failure

ReaderAlarm = Literal[
    "over_temperature",
    "antenna_missing",
    "reader_offline",
    "inventory_failed",
    "settings_refused",
    "too_many_tags",
    "radio_deaf",
    "reader_resetting",
    "reader_swapped",
    "line_garbled",
]
GatewayAlarm = Literal["outbox_overflow", "storage_failed", "publish_refused", "duplicate_gateway"]
AlarmName = ReaderAlarm | GatewayAlarm
ALARM_MEANINGS: dict[AlarmName, str] = {
    "over_temperature": "The reader warns of heat (0xE1), or has reached `temperature.raise_c`.",
    "antenna_missing": "The reader finds no antenna.",
    "reader_offline": "Its port is gone, or it does not answer.",
    "inventory_failed": "Its rounds keep failing, or it does not obey a stop.",
    "settings_refused": "A wanted setting is not in effect.",
    "too_many_tags": "`tags.max_present` is reached, so new tags wait for room.",
    "radio_deaf": "`tags.reference` has been unread for 10 s, or for `depart_after_s` up to 60.",
    "reader_resetting": "It keeps resetting, most likely because its supply is weak.",
    "reader_swapped": "It has the `uuid` of another reader, and is paused until `accept_reader`.",
    "line_garbled": "A fifth of its frames fail their checks, or a network port is in telnet mode.",
    "outbox_overflow": "The outbox is full, and the oldest events are being dropped.",
    "storage_failed": "The disk is full or failing, or the database is damaged.",
    "publish_refused": "The broker refuses or ignores a message or a subscription.",
    "duplicate_gateway": "Another gateway uses this name.",
}
Activity = Literal["running", "stopped", "paused", "sleeping", "carrier", "offline"]


def _about(description: str) -> Any:
    return Field(description=description)


def _meanings(meanings: Any) -> Any:
    return Field(json_schema_extra={"x-meanings": meanings})


def _names(alarms: object) -> Any:
    items: Any = {"type": "string", "enum": list(get_args(alarms))}
    return Field(description="The alarms that stand.", json_schema_extra={"items": items})


Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Hex = Annotated[str, Field(pattern="^([0-9A-F]{2})*$")]
Count = Annotated[int, Field(ge=0)]
Late = Annotated[
    Literal[True],
    _about(
        "It happened during a restart or a break in reading of about 10 s or more, "
        "or a reload may have caused it."
    ),
]
Gs1 = Annotated[
    dict[str, str],
    _about(
        "What the EPC means by the EPC Tag Data Standard: `scheme`, `uri`, `element_string`, and "
        "the scheme's keys. `sgtin` has `gtin` and `serial`; `sgln` has `gln` and `extension`; "
        "`sscc`, `grai`, `giai`, `gsrn` and `gdti` have a key of their own name; `gsrnp` has "
        "`gsrn`; `sgcn` has `gcn`; `cpi` has `cpid` and `serial`; `itip` has `itip` and `serial`. "
        "`gid`, `usdod` and `adi` have only `scheme` and `uri`."
    ),
]


class Stamp(TypedDict):
    """What every message from the outbox carries."""

    id: Annotated[str, _about("Unique for good, and the same on a redelivery.")]
    seq: Annotated[int, Field(ge=1), _about("Counts from 1 on each topic at each start.")]
    time: Annotated[Time, _about("When it happened, not when it was sent. UTC.")]
    gateway: str
    clock_synced: NotRequired[
        Annotated[Literal[False], _about("`false` if the clock may be wrong, else left out.")]
    ]


class TagFacts(TypedDict, total=False):
    """What is known of a tag besides its EPC."""

    name: Annotated[str, _about("The name that you gave the tag.")]
    gs1: Gs1
    pc: Annotated[Hex, _about("The Gen2 protocol control word.")]
    antenna: Annotated[int, _about("Of the latest read, as are `rssi_dbm` and `frequency_khz`.")]
    rssi_dbm: int
    frequency_khz: int
    reads: Annotated[Count, _about("The number of reads in this visit.")]
    tid: Hex
    data: Annotated[Hex, _about("What `inventory.data` asks for.")]
    temperature_c: Annotated[float, _about("Of a sensor tag.")]
    signal: Annotated[int, _about("A signal strength on the reader's own scale.")]
    first_seen: Annotated[Time, _about("The visit's first read.")]
    last_seen: Annotated[Time, _about("Its last read. Not in `arrived`, nor are the keys below.")]
    dwell_s: Annotated[float, _about("The time from the first read to the last.")]
    peak_rssi_dbm: Annotated[int, _about("The strongest signal of the visit.")]
    peak_time: Annotated[Time, _about("When `peak_rssi_dbm` was first read.")]
    peak_antenna: int
    interrupted: Annotated[
        Literal[True], _about("The daemon crashed during the visit, so its figures may be low.")
    ]
    shared_epc: Annotated[
        Literal[True], _about("Several tags have this EPC: it showed several TIDs.")
    ]


class TagEvent(Stamp, TagFacts):
    """A tag arrived, is still there, or departed."""

    event: Literal["arrived", "seen", "departed"]
    reader: str
    epc: Hex
    away_s: NotRequired[
        Annotated[float, _about("In a named tag's `arrived`: since this reader last read it.")]
    ]
    unwatched_s: NotRequired[
        Annotated[float, _about("The part of `away_s` in which the reader may not have read.")]
    ]
    late: NotRequired[Late]


class AlarmEvent(Stamp):
    """An alarm of a reader, or without `reader` of the gateway, was raised or cleared."""

    event: Literal["raised", "cleared"]
    alarm: Annotated[AlarmName, _meanings(ALARM_MEANINGS)]
    reader: NotRequired[str]
    message: NotRequired[Annotated[str, _about("The cause, for people.")]]
    reason: NotRequired[
        Annotated[
            str,
            _about(
                "The cause, in a word for programs. `storage_failed` has `unwritable` or "
                "`damaged`, and is raised anew for each loss. `line_garbled` has `noise` or "
                "`telnet`."
            ),
        ]
    ]
    source: NotRequired[
        Annotated[Literal["reader", "poll"], _about("The reader's own warning, or a measurement.")]
    ]
    temperature_c: NotRequired[float]
    dropped: NotRequired[Annotated[Count, _about("To a full outbox. Final in `cleared`.")]]
    dropped_from: NotRequired[Time]
    dropped_until: NotRequired[Time]
    lost_events: NotRequired[Annotated[Count, _about("At most. Left out if it cannot be known.")]]
    lost_tags: NotRequired[Annotated[Count, _about("Records of present tags, likewise.")]]
    lost_notes: NotRequired[Annotated[Count, _about("Other stored records, likewise.")]]


_Way = TypedDict("_Way", {"from": str, "to": str}, total=False)


class ZoneEvent(Stamp, _Way):
    """A tag entered its first zone, moved to another, or left the last."""

    event: Literal["entered", "moved", "left"]
    epc: Hex
    zone: Annotated[str, _about("Where the tag is now; in `left`, where it was.")]
    name: NotRequired[str]
    gs1: NotRequired[Gs1]
    late: NotRequired[Late]


class ReaderHealth(TypedDict):
    online: bool
    temperature_c: NotRequired[float]
    tags_present: Count
    reads: Annotated[Count, _about("Since the daemon started.")]
    reads_per_s: float
    bad_frames: Count
    alarms: Annotated[list[str], _names(ReaderAlarm)]


class OutboxHealth(TypedDict):
    queued: Annotated[Count, _about("Events that the broker has not yet accepted.")]
    dropped: Annotated[Count, _about("Events lost to a full outbox.")]
    dropped_from: NotRequired[Time]
    refused: Annotated[Count, _about("Messages that the broker refused.")]


class Heartbeat(TypedDict):
    """Sent every `heartbeat_s`, at each connection, and when a reader or an alarm changes."""

    time: Time
    gateway: str
    version: str
    instance: Annotated[str, _about("Random at each start. Event ids begin with it.")]
    uptime_s: Count
    heartbeat_s: Annotated[float, _about("The next heartbeat is due within this time.")]
    clock_synced: Annotated[bool, _about("If false, `time` may be wrong.")]
    alarms: Annotated[list[str], _names(GatewayAlarm)]
    outbox: OutboxHealth
    readers: dict[str, ReaderHealth]


class State(TypedDict):
    """A reader's identity, what it can do, and its settings as read back."""

    protocol: NotRequired[str]
    model: NotRequired[str]
    firmware: NotRequired[str]
    uuid: NotRequired[str]
    details: NotRequired[dict[str, str]]
    baud: NotRequired[int]
    address: NotRequired[int]
    limits: NotRequired[
        Annotated[dict[str, Any], _about("Such as `max_power_dbm`, `pins` and `needs_save`.")]
    ]
    inventory: Annotated[
        Activity,
        _about("`paused`: too hot, above `max_power_dbm`, swapped, or waiting for its trigger."),
    ]
    capabilities: Annotated[
        list[str], _about("Its commands and settings, `mode_<name>` for each mode, and `rssi`.")
    ]
    settings: dict[str, Any]
    overrides: dict[str, Any]
    refused: Annotated[dict[str, str], _about("Wanted settings that are not in effect, and why.")]
    unsaved: Annotated[list[str], _about("Settings that differ from the reader's flash.")]
    flash_writes: Annotated[Count, _about("How often the daemon has written this reader's flash.")]


class ListedTag(TagFacts):
    epc: Hex
    age_s: Annotated[float, _about("Since its latest read.")]


class TagListing(TypedDict):
    """The result of `get_tags` and `scan`."""

    count: Annotated[Count, _about("All tags. Past `limit`, those read latest are listed.")]
    reads: Count
    tags: list[ListedTag]
    health: NotRequired[ReaderHealth]


class NamedTag(TypedDict):
    epc: Hex
    name: str
    present: bool
    readers: Annotated[list[str], _about("Those that have it now.")]
    last_seen: Annotated[Time | None, _about("`null` if no read of it is known.")]
    last_reader: NotRequired[str]
    last_antenna: NotRequired[int]
    zone: NotRequired[Annotated[str, _about("Where it is now.")]]
    age_s: NotRequired[
        Annotated[float, _about("Since `last_seen`. After a reboot it needs a set clock.")]
    ]
    clock_synced: NotRequired[
        Annotated[
            Literal[False],
            _about("`last_seen` may be wrong. It is corrected if the clock is set in that boot."),
        ]
    ]
    interrupted: NotRequired[
        Annotated[Literal[True], _about("It may have been read later, before a crash.")]
    ]


class NameListing(TypedDict):
    """The result of `get_names`: one page, in the order of the EPCs."""

    count: Annotated[Count, _about("Of all pages.")]
    tags: list[NamedTag]
    next: NotRequired[Annotated[Hex, _about("Send it as `after`. Left out on the last page.")]]


class Named(TypedDict):
    """The result of `set_name`."""

    epc: Hex
    name: Annotated[str | None, _about("In effect now. After a removal, that of the files.")]


class Configured(TypedDict):
    """The result of `configure` and of a `config` message."""

    changed: list[str]
    saved: Annotated[bool, _about("Whether the reader's flash was written.")]
    pending: NotRequired[
        Annotated[bool, _about("The reader is offline. A second response follows once it is back.")]
    ]
    warning: NotRequired[str]


class Error(TypedDict):
    code: Annotated[ErrorCode, _meanings(ERROR_MEANINGS)]
    message: str
    reader_code: NotRequired[Annotated[str, _about("The reader's own status, such as `0x36`.")]]
    setting: NotRequired[Annotated[str, _about("The setting that was refused.")]]


class Response(TypedDict):
    """The answer to a command or a `config` message."""

    id: NotRequired[str | int]
    command: NotRequired[str]
    ok: bool
    result: NotRequired[
        Annotated[dict[str, Any], _about("If `ok`. Its keys depend on the command.")]
    ]
    error: NotRequired[Error]


class Progress(TypedDict):
    """How far an upgrade has come."""

    id: str | int
    command: str
    sent_bytes: Count
    size_bytes: Count


def response(
    request_id: str | int | None, command: str | None, outcome: dict[str, Any] | Failure
) -> Response:
    """The one shape of every answer."""
    answer: Response = {"ok": not isinstance(outcome, Failure)}
    if command is not None:
        answer = {"command": command, **answer}
    if request_id is not None:
        answer = {"id": request_id, **answer}
    if not isinstance(outcome, Failure):
        answer["result"] = outcome
        return answer
    answer["error"] = error = Error(code=outcome.code, message=outcome.message)
    if outcome.reader_code is not None:
        error["reader_code"] = f"0x{outcome.reader_code:02X}"
    if outcome.setting is not None:
        error["setting"] = outcome.setting
    return answer
