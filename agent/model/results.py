"""The `result` of each command. The AsyncAPI description is generated from these types."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from agent.model import payloads
from agent.model.commands import GbAccess, LockArea
from agent.model.payloads import Activity, Count, Hex

Saved = Annotated[bool, Field(description="Whether the reader's flash was written.")]


class Done(TypedDict):
    """There is nothing to tell but `ok`."""


class Temperature(TypedDict):
    temperature_c: float


class AntennaCheck(TypedDict):
    connected: Annotated[bool, Field(description="Whether all that were checked are.")]
    antennas: Annotated[dict[str, bool], Field(description="By number.")]


class Pins(TypedDict):
    pins: Annotated[dict[str, bool], Field(description="By number; true is high.")]


class Trigger(TypedDict):
    triggered: bool


class Relay(TypedDict):
    on: bool


class Beeped(TypedDict):
    on_read: NotRequired[bool]
    pending: NotRequired[Annotated[bool, Field(description="It is set once the reader is back.")]]


class ChannelLevel(TypedDict):
    channel: Count
    frequency_khz: NotRequired[int]
    rssi_dbm: int


class ChannelLevels(TypedDict):
    channels: list[ChannelLevel]


class Inventory(TypedDict):
    inventory: Activity


class Carrier(TypedDict):
    carrier: bool
    duration_s: float


class ReaderAccepted(TypedDict):
    uuid: str


class FlashSaved(TypedDict):
    saved: Saved


class BaudSet(FlashSaved):
    baud: int


class AddressSet(FlashSaved):
    address: int


class _OfTag(TypedDict):
    epc: Annotated[Hex, Field(description="Of the tag, before the command.")]


class TagData(_OfTag):
    data: Hex


class TagWritten(_OfTag):
    new_epc: NotRequired[Annotated[Hex, Field(description="After a write to the EPC bank.")]]
    words: Count
    verified: Literal[True]


class EpcWritten(_OfTag):
    new_epc: Hex
    verified: Literal[True]
    warning: NotRequired[str]


class TagInitialized(_OfTag):
    new_epc: NotRequired[Annotated[Hex, Field(description="If it was read afterwards.")]]


class TagLocked(_OfTag):
    area: LockArea
    locked: bool
    permanent: bool


class GbLocked(_OfTag):
    bank: Literal["info", "code", "secure", "user"]
    access: GbAccess


class TagAuthenticated(_OfTag):
    authenticated: Literal[True]


class TagKilled(_OfTag):
    killed: Literal[True]


class Uploaded(TypedDict):
    received_bytes: Count
    complete: bool


class Upgraded(TypedDict):
    target: Literal["application", "baseband"]
    size_bytes: Count


class RawReply(TypedDict):
    reply: Hex


RESULTS: dict[str, type] = {
    "get_state": payloads.State,
    "get_tags": payloads.TagListing,
    "get_names": payloads.NameListing,
    "get_temperature": Temperature,
    "check_antenna": AntennaCheck,
    "get_gpio": Pins,
    "get_trigger": Trigger,
    "scan_channels": ChannelLevels,
    "read_tag": TagData,
    "gb_read": TagData,
    "start": Inventory,
    "stop": Inventory,
    "scan": payloads.TagListing,
    "set_gpio": Pins,
    "set_relay": Relay,
    "beep": Beeped,
    "sleep": Inventory,
    "reboot": Done,
    "configure": payloads.Configured,
    "save": FlashSaved,
    "accept_reader": ReaderAccepted,
    "set_name": payloads.Named,
    "write_tag": TagWritten,
    "write_epc": EpcWritten,
    "initialize_tag": TagInitialized,
    "gb_write": TagWritten,
    "gb_authenticate": TagAuthenticated,
    "gb_secure_read": TagData,
    "gb_secure_write": TagWritten,
    "sm7_read": TagData,
    "sm7_write": TagWritten,
    "sm7_update_key": Done,
    "lock_tag": TagLocked,
    "gb_lock": GbLocked,
    "kill_tag": TagKilled,
    "gb_kill": TagKilled,
    "carrier": Carrier,
    "scan_jammers": ChannelLevels,
    "set_baud": BaudSet,
    "set_address": AddressSet,
    "factory_reset": Done,
    "upload": Uploaded,
    "upgrade": Upgraded,
    "raw": RawReply,
}
