"""What every family provides. The rest of the daemon asks only what a driver can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from agent.model.commands import Raw, Result
from agent.model.errors import Failure, LineError, NoAnswer, Unstoppable
from agent.model.options import InventoryOptions, Mode
from agent.model.settings import Values
from agent.protocols.channel import Channel
from agent.protocols.describe import FrameAt
from agent.protocols.journal import Journal
from agent.protocols.link import Link

Action = Callable[[Any], Result]
"""Carries out a command, given its arguments. Inventory is stopped meanwhile."""


@dataclass(frozen=True)
class Identity:
    """Who answered. `answers` is false for a unit that can only be listened to."""

    protocol: str
    model: str | None = None
    firmware: str | None = None
    uuid: str | None = None
    details: dict[str, str] = field(default_factory=dict)
    answers: bool = True


@dataclass(frozen=True)
class Register:
    """Settings that the reader reads and writes together."""

    names: tuple[str, ...]
    read: Callable[[], Values]
    """The values in the reader. Those that it cannot tell are left out."""
    write: Callable[[Values, Values], None]
    """Takes the wanted ones of `names`, and all current settings."""
    check: Callable[[Values, Values], Values] = lambda wanted, _current: wanted
    """Sends nothing. Returns the wanted values as `read` would, or raises `Failure`."""
    flash: Literal["on_save", "at_once", "each", "never"] = "on_save"
    """`at_once`: writing it saves all settings, and `Driver.restart` must follow.

    `each`: `write` is one flash write, of these settings alone, and sends its request only once.
    It raises `busy` if it sends nothing. The driver may have other registers afterwards.
    """
    blind: Callable[[str, Any], bool] = lambda _name, _value: False
    """Whether this value cannot be read back. Unless it is in flash, it is sent again on doubt."""
    overrides: str | None = None
    """The setting that this one overrides for a time. Writing that one ends the override."""
    temporary: Callable[[Values, Values], None] | None = None
    """With `each`: sets RAM alone, which `read` then shows. `write` follows only to save."""
    temporary_takes: Callable[[Values], bool] = lambda _values: True
    blocks_others: bool = False
    """With `each`: the reader may take no other setter after it, so all is saved before."""

    @property
    def only_in_flash(self) -> bool:
        """Whether no reboot can change it."""
        return self.flash == "at_once" or (self.flash == "each" and not self.temporary)

    def writes_flash(self, values: Values) -> bool:
        """Whether these values cannot be set without a flash write."""
        return self.only_in_flash or not self.temporary_takes(values)


def whole_dbm(most: int, wanted: Values, _current: Values) -> Values:
    """Checks a power in whole dBm: one for all antenna ports, or one for each of 4 or 8."""
    ((name, power),) = wanted.items()
    levels = power if isinstance(power, list) else [power]
    if any(level != int(level) for level in levels):
        raise Failure("invalid", "must be a whole number of dBm on this reader")
    if max(levels) > most:
        raise Failure("invalid", f"is above this model's highest, {most} dBm")
    if len(set(levels)) == 1:
        return {name: levels[0]}
    if len(levels) not in (4, 8):
        raise Failure("invalid", "needs one value, or one for each of the 4 or 8 antenna ports")
    return wanted


def check_region(regions: Collection[str], wanted: Values, _current: Values) -> Values:
    if wanted["region"] not in regions:
        raise Failure("unsupported", f"must be one of {', '.join(regions)} on this reader")
    return wanted


def always_blind(_name: str, _value: object) -> bool:
    """For a register that has no getter."""
    return True


def replaced(what: str = "reader") -> LineError:
    return LineError(f"Another {what} answers on this port", "replaced")


def unsupported(what: str) -> Failure:
    return Failure("unsupported", f"This reader cannot {what}")


class Driver(ABC):
    """One identified reader. Methods raise `Failure`. Inventory is stopped for all that writes."""

    def __init__(self, channel: Channel[Any], identity: Identity, address: int = 0) -> None:
        self.channel = channel
        self.identity = identity
        self.address = self.own_address = address
        """Where requests go, which may be the public address, and the reader's own."""
        self.antennas_in_use = 1
        self.modes: tuple[Mode, ...] = ("stream",)
        self.registers: list[Register] = []
        self.actions: dict[str, Action] = {"raw": self._raw}
        self.features: set[str] = set()
        """`rssi`, and the commands whose methods below are overridden and work on this unit."""
        self.limits: dict[str, Any] = {}
        """`min_power_dbm`, `max_power_dbm`, `regions`, `bauds`, `pins`, `outputs`."""
        self.baud_flash: Literal["on_save", "at_once", "never"] = "never"
        """How a new rate is kept, and a new address."""
        self.highest_address = 255
        self.cycle_s = 0.0
        """How long it takes until every antenna has had its turn, where the driver gives turns."""
        self.can_stop = True
        self.unstoppable: Unstoppable | None = None
        """What `rest` raises, for a reader that answers but is set to read whatever it is told."""
        self.may_be_deaf = True
        """Whether it may be reading, and well, when a probe gets no answer."""

    @abstractmethod
    def prepare(self) -> None:
        """Stops the reader, ends what an earlier run left behind, and learns what it can do."""

    @abstractmethod
    def ping(self) -> None:
        """Raises `NoAnswer` if the reader is gone, and `LineError` if it is another one."""

    def confirm_identity(self) -> None:  # noqa: B027 (most readers have no id)
        """Raises `LineError` if this is another unit of the same model."""

    def rebooted(self) -> None:  # noqa: B027 (most drivers remember nothing)
        """Forgets what it remembers of the reader's RAM."""

    @abstractmethod
    def start(self, options: InventoryOptions) -> None: ...

    @abstractmethod
    def poll(self, timeout_s: float) -> bool:
        """Listens for at most about the timeout. True when it is time for `renew`.

        It never starts a round itself, as the reader may have rebooted and lost its settings.
        """

    @abstractmethod
    def renew(self) -> None:
        """Starts the next round. Also called after a silence, when the last may still run."""

    @abstractmethod
    def stop(self) -> None:
        """Ends inventory for a moment, quickly. Raises `Unstoppable` if the reader goes on."""

    def rest(self) -> None:  # noqa: B027 (a round that ends by itself needs no more)
        """Follows `stop`, and returns only when the radio is surely off. May be repeated."""

    def one_round(self, options: InventoryOptions) -> None:
        """Looks for tags briefly, and leaves the line quiet for the other readers on it."""
        raise unsupported("share a line")

    def temperature(self) -> float:
        """Feature `get_temperature`. Also tried during inventory, where it may go unanswered."""
        raise unsupported("measure its temperature")

    def recover(self, journal: Journal) -> None:  # noqa: B027 (most families need none)
        """Follows `prepare`. Puts back what the journal lists, and keeps it from then on."""

    def tidy(self) -> None:  # noqa: B027 (most families leave nothing behind)
        """Undoes passing state that a failed command left, so that no save can keep it."""

    def save(self) -> None:
        """Feature `save`. Writes all settings to flash. Not called if registers are `each`."""
        raise unsupported("save its settings")

    def restart(self) -> None:
        """Returns when the `at_once` registers just written have taken effect."""
        raise unsupported("restart")

    def reboot(self) -> None:
        """Feature `reboot`. Returns when the reader has had the time to come back."""
        raise unsupported("reboot")

    def sleep(self) -> None:
        """Feature `sleep`. The next `ping` wakes the reader."""
        raise unsupported("sleep")

    def carrier(self, on: bool) -> None:
        """Feature `carrier`."""
        raise unsupported("transmit a carrier")

    def set_baud(self, baud: int) -> None:
        """Feature `set_baud`. Moves reader and link to one of `limits["bauds"]`."""
        raise unsupported("change its baud rate")

    def check_address(self, address: int) -> None:
        """Sends nothing. Raises `Failure` for an address that this reader cannot be given."""
        if address > (most := self.highest_address):
            raise Failure("invalid", f"address must be from 0 to {most} on this reader.")

    def set_address(self, address: int) -> None:
        """Feature `set_address`."""
        raise unsupported("change its address")

    def factory_reset(self) -> None:
        """Feature `factory_reset`. The reader may then be at its default rate and address."""
        raise unsupported("restore its defaults")

    def upgrade(self, target: str, image: bytes, progress: Callable[[int], None]) -> None:
        """Feature `upgrade`. Calls `progress` with the bytes sent so far."""
        raise unsupported("be upgraded")

    def mode_refusal(self, mode: Mode) -> str | None:
        """Why this reader cannot use an inventory mode, if it cannot."""
        if mode in self.modes:
            return None
        return f"inventory.mode must be one of {', '.join(self.modes)} on this reader"

    def capabilities(self) -> set[str]:
        """Commands, settings, and `mode_<name>` for each inventory mode."""
        settings = [name for register in self.registers for name in register.names]
        beep = ["beep"] * ("buzzer" in settings)
        return {*self.features, *self.actions, *settings, *beep, *(f"mode_{m}" for m in self.modes)}

    def _move(self, go: Callable[[int], None], old: int, new: int, what: str) -> None:
        """Follows a reader that was told a new rate or address, or goes back if it has stayed."""
        go(new)
        try:
            self.ping()
        except NoAnswer:
            go(old)
            self.ping()
            raise Failure("reader_error", f"The reader kept its old {what}") from None

    def _follow_baud(self, baud: int) -> None:
        self._move(self.channel.link.set_baud, self.channel.link.baud, baud, "baud rate")

    def _raw(self, arguments: Raw) -> Result:
        heard = self.channel.raw(bytes.fromhex(arguments.frame), arguments.wait_s)
        return {"reply": heard.hex().upper()}


@dataclass(frozen=True)
class Family:
    """How to find the readers of one protocol, and how to read its captures."""

    name: str
    bauds: tuple[int, ...]
    """The usual rates, the factory's first."""
    recognise: Callable[[bytes], bool]
    """Whether bytes heard from a reader are surely this family's."""
    identify: Callable[[Link, int, bytes], Driver | None]
    """Given link, address and what was heard so far, asks who is there, within about 0.3 s.

    Unless `recognise` accepts what was heard, sends only what is harmless to every family.
    A look-alike is left to its own family. The driver's listener starts out `NOBODY`.
    """
    frame_at: FrameAt
    assume: Callable[[Link, int], Driver] | None = None
    """For a family with units that never answer: a driver that only listens."""
    shares_line: bool = False
    maker: str = ""
    """For a reader that names none itself."""

    def explain(self, capture: bytes) -> Iterator[dict[str, Any]]:
        """Describes a capture of either direction: one dictionary, with `hex`, for each frame.

        Bytes that belong to no frame come as `{"kind": "noise", "hex": ...}`.
        """
        at = noise_from = 0
        while at <= len(capture):
            found = self.frame_at(capture, at) if at < len(capture) else None
            if (found or at == len(capture)) and noise_from < at:
                yield {"kind": "noise", "hex": capture[noise_from:at].hex().upper()}
            if found is None:
                at += 1
                continue
            length, meaning = found
            yield {**meaning, "hex": capture[at : at + length].hex().upper()}
            at = noise_from = at + length
