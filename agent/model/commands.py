"""Every command: its arguments and the permission that it needs."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from agent.model.mistakes import did_you_mean, shown
from agent.model.settings import Bank, ReaderSettings
from agent.model.values import NUMBER, Antenna, Byte, Epc, Model, choice, hex_digits

Permission = Literal[
    "read",
    "control",
    "configure",
    "name",
    "write",
    "lock",
    "kill",
    "carrier",
    "maintain",
    "firmware",
    "raw",
]
DEFAULT_PERMISSIONS: tuple[Permission, ...] = ("read", "control", "configure")
MAX_REQUEST_BYTES = 64 * 1024
MAX_IMAGE_BYTES = 4 * 1024 * 1024
MAX_NAME_LENGTH = 200
NO_PASSWORD = "00000000"

Result = dict[str, Any]

Password = Annotated[str, hex_digits(8, 8)]
Key = Annotated[str, hex_digits(32, 32)]
Sha256 = Annotated[str, hex_digits(64, 64)]
Data = Annotated[str, hex_digits(4, 256, 4)]
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NAME_LENGTH)
]
Offset = Annotated[int, Field(ge=0, le=65535, description="In 16-bit words"), NUMBER]
Words = Annotated[int, Field(ge=1, le=64, description="A word has 16 bits"), NUMBER]
GbBank = Annotated[Literal["info", "code", "secure", "user"], choice()]
LockArea = Literal["user", "tid", "epc", "access_password", "kill_password", "all"]
GbAccess = Literal[
    "read_write", "read_only", "write_only", "none", "open", "authenticated", "secure"
]


class Arguments(Model):
    """A command without arguments, and the base of all others."""

    def public(self) -> dict[str, Any]:
        """The arguments as they may be logged."""
        hidden = {"password", "key", "frame", "chunk"}
        if self.secret_reply():
            hidden.add("data")
        return self.model_dump(exclude=hidden, exclude_unset=True)

    def secret_request(self) -> bool:
        """Whether the frames sent for this command hold a password or key."""
        return bool(self.model_fields_set & {"password", "key"}) or self.secret_reply()

    def secret_reply(self) -> bool:
        """Whether the data read or written is itself secret."""
        return getattr(self, "bank", None) in ("reserved", "secure")


class GetTags(Arguments):
    limit: Annotated[int, Field(ge=1, le=10_000), NUMBER] = 1000


class Scan(GetTags):
    duration_s: Annotated[float, Field(gt=0, le=60), NUMBER] = 1


class GetNames(Arguments):
    after: Annotated[Epc | None, Field(description="The `next` of the page before")] = None
    limit: Annotated[int, Field(ge=1, le=10_000), NUMBER] = 250


class SetName(Arguments):
    epc: Annotated[str, hex_digits(4, 124, 4)]
    name: Annotated[Name | None, Field(description="`null` removes it")]


class CheckAntenna(Arguments):
    antenna: Antenna | None = None


class GetGpio(Arguments):
    pin: Annotated[int, Field(ge=1, le=4), NUMBER] | None = None


class SetOutput(Arguments):
    duration_s: Annotated[
        Annotated[float, Field(gt=0, le=86400), NUMBER] | None,
        Field(description="After this long, the output goes to the opposite level"),
    ] = None

    @property
    @abstractmethod
    def output(self) -> int:
        """The pin, or 0 for the relay."""

    @property
    @abstractmethod
    def level(self) -> bool: ...


class SetGpio(SetOutput):
    pin: Annotated[int, Field(ge=1, le=4), NUMBER]
    value: bool | Literal[0, 1, "input"]

    @model_validator(mode="after")
    def _can_go_back(self) -> Self:
        if self.value == "input" and self.duration_s:
            raise ValueError('cannot have duration_s with the value "input"')
        return self

    @property
    def output(self) -> int:
        return self.pin

    @property
    def level(self) -> bool:
        return bool(self.value)


class SetRelay(SetOutput):
    on: bool

    @property
    def output(self) -> int:
        return 0

    @property
    def level(self) -> bool:
        return self.on


class Beep(Arguments):
    on_read: Annotated[bool | None, Field(description="Sets `settings.buzzer` instead")] = None


class Configure(Arguments):
    """Checked against the reader's table once merged with it. `null` removes an override."""

    save: bool | None = None
    settings: dict[str, Any] | None = None
    inventory: dict[str, Any] | None = None
    tags: dict[str, Any] | None = None
    temperature: dict[str, Any] | None = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self if key in self.model_fields_set}


class Save(Arguments):
    force: Annotated[bool, Field(description="Write even if nothing looks unsaved")] = False


class Carrier(Arguments):
    duration_s: Annotated[float, Field(ge=0, le=600), NUMBER]


class SetBaud(Arguments):
    baud: Annotated[int, Field(ge=1200, le=921_600), NUMBER]
    save: bool | None = None


class SetAddress(Arguments):
    address: Byte
    save: bool | None = None


class Upload(Arguments):
    sha256: Sha256
    size_bytes: Annotated[int, Field(ge=1, le=MAX_IMAGE_BYTES), NUMBER]
    offset_bytes: Annotated[int, Field(ge=0, lt=MAX_IMAGE_BYTES), NUMBER]
    chunk: Annotated[str, Field(description="Base64")]


class Upgrade(Arguments):
    sha256: Sha256
    target: Annotated[Literal["application", "baseband"], choice()] = "application"
    power_cycled: Annotated[
        bool, Field(description="You have cut the reader's power since an upgrade broke off")
    ] = False


class Raw(Arguments):
    frame: Annotated[str, hex_digits(2, 1024)]
    wait_s: Annotated[float, Field(ge=0.01, le=3), NUMBER] = 0.5

    def secret_reply(self) -> bool:
        return True


class OnTag(Arguments):
    """Names the tag."""

    epc: Epc | None = None
    any_tag: Annotated[bool, Field(description="For a reader that cannot aim at one EPC")] = False
    antenna: Antenna | None = None
    password: Password = NO_PASSWORD


class _Read(OnTag):
    offset: Offset = 0
    words: Words = 6


class _Write(OnTag):
    offset: Offset
    data: Data


class ReadTag(_Read):
    bank: Bank


class WriteTag(_Write):
    bank: Bank
    method: Annotated[Literal["auto", "word", "block", "fast"], choice()] = "auto"


class WriteEpc(OnTag):
    new_epc: Annotated[str, hex_digits(4, 124, 4)]
    unique: Annotated[
        bool, Field(description="Refuse an EPC that another tag in reach has, and not only warn")
    ] = False


class LockTag(OnTag):
    area: Annotated[LockArea, choice(), Field(description="A ucm60x does not take `all`")]
    action: Annotated[Literal["lock", "unlock"], choice()] = "lock"
    permanent: bool = False


class KillTag(OnTag):
    password: Password

    @model_validator(mode="after")
    def _can_kill(self) -> Self:
        if self.password == NO_PASSWORD:
            raise ValueError("cannot kill with a password of zeros; write a kill password first")
        return self


class GbRead(_Read):
    bank: GbBank


class GbWrite(_Write):
    bank: GbBank


class GbLock(OnTag):
    bank: GbBank
    access: Annotated[GbAccess, choice()]


class GbAuthenticate(OnTag):
    key: Key


class _Confidential(OnTag):
    """What a tag keeps encrypted is as secret as its key."""

    def secret_reply(self) -> bool:
        return True


class GbSecureRead(GbRead, _Confidential):
    key: Key


class GbSecureWrite(GbWrite, _Confidential):
    key: Key


class Sm7Read(_Confidential):
    words: Words


class Sm7Write(_Confidential):
    data: Data


class Sm7UpdateKey(Arguments):
    key: Key


@dataclass(frozen=True)
class Spec:
    """`changes`: the command has an effect, so it is logged and its answer is kept on disk."""

    permission: Permission
    arguments: type[Arguments]
    summary: str
    changes: bool = True

    @property
    def opt_in(self) -> bool:
        return self.permission not in DEFAULT_PERMISSIONS


def _query(arguments: type[Arguments], summary: str) -> Spec:
    return Spec("read", arguments, summary, changes=False)


COMMANDS: dict[str, Spec] = {
    "get_state": _query(Arguments, "The reader's state"),
    "get_tags": _query(GetTags, "The tags that are present, also while the reader is offline"),
    "get_names": _query(GetNames, "The named tags, and where each was last read"),
    "get_temperature": _query(Arguments, "The reader's temperature"),
    "check_antenna": _query(CheckAntenna, "Whether an antenna is connected"),
    "get_gpio": _query(GetGpio, "The levels of the pins"),
    "get_trigger": _query(Arguments, "The trigger input"),
    "scan_channels": _query(Arguments, "Signal strength on each channel"),
    "read_tag": _query(ReadTag, "Read a tag's memory"),
    "gb_read": _query(GbRead, "Read a GB tag's memory"),
    "start": Spec("control", Arguments, "Start reading, until the daemon restarts"),
    "stop": Spec("control", Arguments, "Stop reading, until the daemon restarts"),
    "scan": Spec(
        "control", Scan, "Read for a while, even if stopped, and list the tags seen", changes=False
    ),
    "set_gpio": Spec("control", SetGpio, "Set a pin"),
    "set_relay": Spec("control", SetRelay, "Switch the relay"),
    "beep": Spec("control", Beep, "Beep once, or switch the beep on each read"),
    "sleep": Spec("control", Arguments, "Put the reader to sleep, until its next command"),
    "reboot": Spec("control", Arguments, "Reboot the reader"),
    "configure": Spec("configure", Configure, "Change the settings and options that it names"),
    "save": Spec("configure", Save, "Write unsaved settings to flash"),
    "set_name": Spec("name", SetName, "Name a tag for the whole gateway, through any reader"),
    "accept_reader": Spec("configure", Arguments, "Keep a reader that was swapped on purpose"),
    "write_tag": Spec("write", WriteTag, "Write a tag's memory"),
    "write_epc": Spec("write", WriteEpc, "Give a tag a new EPC, of any length that it can hold"),
    "initialize_tag": Spec("write", OnTag, "Initialise a tag's EPC"),
    "gb_write": Spec("write", GbWrite, "Write a GB tag's memory"),
    "gb_authenticate": Spec("write", GbAuthenticate, "Authenticate with a GB tag", changes=False),
    "gb_secure_read": Spec("write", GbSecureRead, "Authenticate and read", changes=False),
    "gb_secure_write": Spec("write", GbSecureWrite, "Authenticate and write"),
    "sm7_read": Spec("write", Sm7Read, "Read and decrypt SM7 data", changes=False),
    "sm7_write": Spec("write", Sm7Write, "Encrypt and write SM7 data"),
    "sm7_update_key": Spec("write", Sm7UpdateKey, "Replace the reader's SM7 key"),
    "lock_tag": Spec("lock", LockTag, "Lock or unlock part of a tag"),
    "gb_lock": Spec("lock", GbLock, "Set who may use a GB tag's bank"),
    "kill_tag": Spec("kill", KillTag, "Silence a tag for good"),
    "gb_kill": Spec("kill", KillTag, "Silence a GB tag for good"),
    "carrier": Spec("carrier", Carrier, "Transmit a plain carrier; 0 s ends it"),
    "scan_jammers": Spec("carrier", Arguments, "Blocking signal on each channel; transmits"),
    "set_baud": Spec("maintain", SetBaud, "Change the reader's baud rate"),
    "set_address": Spec("maintain", SetAddress, "Change the reader's address"),
    "factory_reset": Spec(
        "maintain", Arguments, "Restore the reader's defaults, then apply your settings again"
    ),
    "upload": Spec("firmware", Upload, "Hand over one chunk of an image", changes=False),
    "upgrade": Spec(
        "firmware", Upgrade, "Write an image from upload or firmware_dir to the reader"
    ),
    "raw": Spec("raw", Raw, "Send any bytes, past every safeguard and the count of flash writes"),
}


def no_such_command(name: str) -> str:
    """Says so, and what to use. People look for `set_power` where there is a setting."""
    verb, _, noun = name[:80].lower().replace("-", "_").partition("_")
    keys = [*ReaderSettings.model_fields] if verb in ("set", "get") and noun else []
    keys = [key for key in keys if key == noun] or [key for key in keys if key.startswith(noun)]
    hint = did_you_mean(name, COMMANDS)
    if keys and f"{verb}_{noun}" not in COMMANDS:
        use = "Use configure with" if verb == "set" else "The result of get_state has"
        hint = f" {use} {' or '.join(f'settings.{key}' for key in keys[:3])}."
    return f"{shown(name)} is not a command.{hint}"
