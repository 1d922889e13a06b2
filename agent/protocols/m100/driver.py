"""The m100 driver. The module has no thermometer, and keeps no setting without power."""

import re
from functools import partial
from typing import Any

from agent.model.commands import Arguments, GetGpio, Result, SetGpio
from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.protocols.command import Command
from agent.protocols.driver import Driver, Identity, replaced
from agent.protocols.m100 import commands, replies
from agent.protocols.m100.access import M100Access
from agent.protocols.m100.channel import M100Channel
from agent.protocols.m100.inventory import MODES, Inventory
from agent.protocols.m100.registers import Registers
from agent.protocols.m100.selection import Selection

BAUDS = (115200, 9600, 57600, 38400, 19200)
_PINS = 4
_DIRECTION, _SET, _GET = range(3)
_PINGS, _PINGS_TO_WAKE = 4, 10
_NEW_RATE_S = 0.05
_USUAL_POWER_DBM = (15, 26)
"""What one R200 takes. It is a hint for controls, and refuses nothing."""


class M100Driver(Driver):
    def __init__(self, channel: M100Channel, identity: Identity) -> None:
        super().__init__(channel, identity)
        self._channel = channel
        self._inventory = Inventory(channel)
        self._selection = Selection(channel, has_query=False, tells_select=False)
        self._asleep = False
        self.modes = MODES

    def prepare(self) -> None:
        channel = self._channel
        self._inventory.stop()
        self.features = {"rssi", "sleep", "set_baud"}
        if self._knows(commands.SET_CARRIER, commands.switch(False)):
            self.features.add("carrier")
        self._selection = Selection(
            channel, self._knows(commands.GET_QUERY), self._knows(commands.GET_SELECT)
        )
        self._selection.clear()
        rating = re.search(r"(\d\d) ?dBm", self.identity.model or "", re.I)
        rated_dbm = int(rating[1]) if rating else None
        self._registers = Registers(channel, rated_dbm)
        radio = self._registers.table(self._knows(commands.GET_RECEIVER))
        self.registers = [*radio, *self._selection.registers()]
        low, high = _USUAL_POWER_DBM
        self.limits = {
            "min_power_dbm": low if (rated_dbm or high) >= high else 0,
            "max_power_dbm": rated_dbm or high,
            "regions": list(replies.BANDS),
            "bauds": sorted(BAUDS),
            "pins": _PINS,
        }
        self.actions |= M100Access(channel, self._selection).actions() | {
            "get_gpio": self._get_gpio,
            "set_gpio": self._set_gpio,
            "scan_channels": partial(self._scan, commands.SCAN_CHANNELS),
            "scan_jammers": partial(self._scan, commands.SCAN_JAMMERS),
        }

    def ping(self) -> None:
        attempts = _PINGS_TO_WAKE if self._asleep else _PINGS
        hardware = self._channel.ask(commands.GET_INFO, b"\0", attempts)
        self._asleep = False
        if hardware.text != self.identity.model:
            raise replaced()

    def start(self, options: InventoryOptions) -> None:
        began = self._channel.link.now()
        self._selection.restore()
        self._inventory.start(options, began)

    def poll(self, timeout_s: float) -> bool:
        return self._inventory.poll(timeout_s)

    def renew(self) -> None:
        self._inventory.renew()

    def stop(self) -> None:
        self._inventory.stop()

    def rest(self) -> None:
        self._inventory.stop()
        self._channel.ask(commands.STOP_POLLING)  # The first gives up on silence.

    def rebooted(self) -> None:
        self._registers.forget()
        self._selection.forget()

    def tidy(self) -> None:
        self._selection.restore()

    def sleep(self) -> None:
        self._asleep = True
        self._channel.request(commands.SLEEP)

    def carrier(self, on: bool) -> None:
        self._channel.ask(commands.SET_CARRIER, commands.switch(on))

    def set_baud(self, baud: int) -> None:
        self._channel.tell(commands.SET_BAUD, (baud // 100).to_bytes(2))
        self._channel.idle(_NEW_RATE_S)
        self._follow_baud(baud)

    def _knows(self, command: Command[Any], data: bytes = b"") -> bool:
        """Boards differ in what they have beyond the basic commands."""
        for _ in range(2):
            try:
                self._channel.ask(command, data, attempts=2)
                return True
            except NoAnswer:
                self.ping()  # Silence says nothing of the command if the module was away.
            except Failure:
                break
        return False

    def _pin(self, operation: int, pin: int, value: int = 0) -> bool:
        return bool(self._channel.ask(commands.PINS, bytes([operation, pin, value])).value)

    def _get_gpio(self, arguments: GetGpio) -> Result:
        pins = [arguments.pin] if arguments.pin else range(1, _PINS + 1)
        return {"pins": {str(pin): self._pin(_GET, pin) for pin in pins}}

    def _set_gpio(self, arguments: SetGpio) -> Result:
        pin, output = arguments.pin, arguments.value != "input"
        done = self._pin(_DIRECTION, pin, output)
        if not done or (output and not self._pin(_SET, pin, bool(arguments.value))):
            raise Failure("reader_error", f"The reader did not set pin {pin}")
        return self._get_gpio(GetGpio())

    def _scan(self, command: Command[replies.Levels], _arguments: Arguments) -> Result:
        band = replies.BANDS.get(self._channel.ask(commands.GET_REGION).get("region", ""))
        levels = self._channel.request(command)
        channels = []
        for number, dbm in enumerate(levels.rssi_dbm, levels.first_channel):
            where = {"frequency_khz": band.first_khz + number * band.step_khz} if band else {}
            channels.append({"channel": number, **where, "rssi_dbm": dbm})
        return {"channels": channels}
