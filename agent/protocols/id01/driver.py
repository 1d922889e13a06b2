"""The id01 driver for a unit that answers."""

from contextlib import suppress

from agent.model.commands import Arguments, Result, SetRelay
from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.protocols.driver import Driver, Identity, Register, always_blind, replaced
from agent.protocols.id01 import commands
from agent.protocols.id01.access import Id01Access
from agent.protocols.id01.channel import Id01Channel
from agent.protocols.id01.eeprom import Eeprom
from agent.protocols.id01.inventory import MODES, Inventory
from agent.protocols.id01.parameters import REGIONS
from agent.protocols.id01.stream import Stream

_ONE_BEEP = b"\2"


class Id01Driver(Driver):
    """`stop` leaves the stream running, because starting it again takes a reset."""

    def __init__(self, channel: Id01Channel, identity: Identity) -> None:
        super().__init__(channel, identity, channel.address)
        self._channel = channel
        self._stream = Stream(channel)
        self._inventory = Inventory(channel, self._stream)
        self._eeprom = Eeprom(channel, before_write=self._stream.halt)
        self.modes = MODES
        self.baud_flash = "at_once"  # The manual does not say, so it counts as a write.

    def prepare(self) -> None:
        self._eeprom.explore()
        self._inventory.settings = self._eeprom.values()
        buzzer = Register(
            ("buzzer",),
            dict,
            lambda wanted, _current: self._beep_on_read(wanted["buzzer"]),
            flash="never",
            blind=always_blind,
        )
        self.registers = [*self._eeprom.registers(), buzzer]
        self.features = {"save", "reboot", "set_baud"}
        self.limits = {"bauds": list(commands.BAUDS)}
        if any("region" in register.names for register in self.registers):
            self.limits["regions"] = sorted(REGIONS.values())
        self.actions |= Id01Access(self._channel, self._inventory).actions() | {
            "beep": self._beep,
            "set_relay": self._set_relay,
            "get_trigger": self._get_trigger,
        }

    def ping(self) -> None:
        if self._channel.ask(commands.GET_VERSION) != self.identity.firmware:
            raise replaced("reader or firmware")
        self._eeprom.forget()

    def start(self, options: InventoryOptions) -> None:
        self._eeprom.forget()
        self._channel.begin(options.record_layout)
        self._inventory.start(options)

    def poll(self, timeout_s: float) -> bool:
        return self._inventory.poll(timeout_s)

    def renew(self) -> None:
        self._inventory.renew()

    def stop(self) -> None:
        self._inventory.stop()

    def rest(self) -> None:
        self._inventory.rest()

    def tidy(self) -> None:
        with suppress(Failure):
            self.rest()

    def save(self) -> None:
        """All is in EEPROM already. What an interrupted change lacks is its reset."""
        self.restart()

    def restart(self) -> None:
        self._stream.reset()
        self._eeprom.forget()
        self._inventory.settings = self._eeprom.values()
        self._channel.has_streamed = False

    def reboot(self) -> None:
        self._stream.reset()

    def set_baud(self, baud: int) -> None:
        with suppress(NoAnswer):
            self._channel.request(commands.SET_BAUD, bytes([commands.BAUDS.index(baud)]))
        self._follow_baud(baud)

    def _beep(self, _arguments: Arguments) -> Result:
        self._channel.request(commands.BUZZER, _ONE_BEEP)
        return {}

    def _beep_on_read(self, on: bool) -> None:
        self._channel.ask(commands.BUZZER, bytes([on]))
        self._stream.beep_on_read = on

    def _set_relay(self, arguments: SetRelay) -> Result:
        self._channel.ask(commands.RELAY, bytes([arguments.on]))
        return {"on": arguments.on}

    def _get_trigger(self, _arguments: Arguments) -> Result:
        return {"triggered": self._channel.ask(commands.GET_TRIGGER)}
