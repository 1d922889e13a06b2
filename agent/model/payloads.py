"""What the daemon publishes. The AsyncAPI description is generated from these types."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from agent.model.errors import ErrorCode, Failure

ReaderAlarm = Literal[
    "over_temperature",
    "antenna_missing",
    "reader_offline",
    "inventory_failed",
    "settings_refused",
    "too_many_tags",
]
GatewayAlarm = Literal["outbox_overflow", "storage_failed", "publish_refused", "duplicate_gateway"]
AlarmName = ReaderAlarm | GatewayAlarm
Activity = Literal["running", "stopped", "paused", "sleeping", "carrier", "offline"]


class Stamp(TypedDict):
    """What every message from the outbox carries."""

    id: str
    seq: int
    time: str
    gateway: str
    clock_synced: NotRequired[Literal[False]]


class TagFacts(TypedDict, total=False):
    """What is known of a tag besides its EPC."""

    name: str
    gs1: dict[str, str]
    pc: str
    antenna: int
    rssi_dbm: int
    frequency_khz: int
    reads: int
    tid: str
    data: str
    temperature_c: float
    signal: int
    first_seen: str
    last_seen: str
    dwell_s: float
    peak_rssi_dbm: int


class TagEvent(Stamp, TagFacts):
    """A tag arrived, is still there, or departed."""

    event: Literal["arrived", "seen", "departed"]
    reader: str
    epc: str


class AlarmEvent(Stamp):
    """An alarm of a reader, or without `reader` of the gateway, was raised or cleared."""

    event: Literal["raised", "cleared"]
    alarm: AlarmName
    reader: NotRequired[str]
    message: NotRequired[str]
    reason: NotRequired[str]
    source: NotRequired[Literal["reader", "poll"]]
    temperature_c: NotRequired[float]
    dropped: NotRequired[int]
    dropped_from: NotRequired[str]
    dropped_until: NotRequired[str]


_Way = TypedDict("_Way", {"from": str, "to": str}, total=False)


class ZoneEvent(Stamp, _Way):
    """A tag entered its first zone, moved to another, or left the last."""

    event: Literal["entered", "moved", "left"]
    epc: str
    zone: str
    name: NotRequired[str]
    gs1: NotRequired[dict[str, str]]


class ReaderHealth(TypedDict):
    online: bool
    temperature_c: NotRequired[float]
    tags_present: int
    reads: int
    reads_per_s: float
    bad_frames: int
    alarms: list[str]


class OutboxHealth(TypedDict):
    queued: int
    dropped: int
    dropped_from: NotRequired[str]
    refused: int


class Heartbeat(TypedDict):
    """The health of the gateway and of each reader."""

    time: str
    gateway: str
    version: str
    instance: str
    uptime_s: int
    heartbeat_s: float
    clock_synced: bool
    alarms: list[str]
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
    limits: NotRequired[dict[str, Any]]
    inventory: Activity
    capabilities: list[str]
    settings: dict[str, Any]
    overrides: dict[str, Any]
    refused: dict[str, str]
    unsaved: list[str]
    flash_writes: int


class Error(TypedDict):
    code: ErrorCode
    message: str
    reader_code: NotRequired[str]
    setting: NotRequired[str]


class Response(TypedDict):
    """The answer to a command or a `config` message."""

    id: NotRequired[str | int]
    command: NotRequired[str]
    ok: bool
    result: NotRequired[dict[str, Any]]
    error: NotRequired[Error]


class Progress(TypedDict):
    """How far an upgrade has come."""

    id: str | int
    command: str
    sent_bytes: int
    size_bytes: int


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
