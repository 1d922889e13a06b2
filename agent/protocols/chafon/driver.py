"""The chafon driver. It polls a unit that waits to be asked, and listens to one that does not."""

from contextlib import suppress

from agent.model.commands import Arguments, GetGpio, OnTag, Result, SetGpio
from agent.model.errors import Failure, LineError, NoAnswer, Unstoppable
from agent.model.options import InventoryOptions, Mode
from agent.model.settings import Values
from agent.protocols.chafon import commands, work_mode
from agent.protocols.chafon.access import ChafonAccess
from agent.protocols.chafon.channel import ChafonChannel
from agent.protocols.chafon.frames import ANYONE
from agent.protocols.chafon.registers import Registers
from agent.protocols.chafon.work_mode import POLLED, Flaw
from agent.protocols.driver import Identity, Register, replaced
from agent.protocols.rounds import Round, RoundDriver

_HEARTBEATS_S = 65.0
_OVERRUN_S = 0.15
_FULL_FRAME_BITS = 2560
_MODE_CHECK_S = 5.0
_LISTEN_S = 0.2
_NOT_ALONE = f"A reader that reads by itself cannot share a line. Set {POLLED}"
_PIN_BITS = {1: 4, 2: 5, 3: 0}
"""Two outputs and the input, in the answer to 47."""


class ChafonDriver(RoundDriver):
    def __init__(self, channel: ChafonChannel, information: Values, address: int) -> None:
        self._channel = channel
        self._is_18, self._shares_line = information["dialect"] == 18, False
        self._settings = Registers(channel, information)
        self._query: Values = {"q": 4, "session": 0, "target": "A"}
        self._get_mode = commands.GET_WORK_MODE_18 if self._is_18 else commands.GET_WORK_MODE_288
        self._take_mode(channel.ask_if_known(self._get_mode))
        has_serial = not (self._is_18 or self._active)
        serial = channel.ask_if_known(commands.GET_SERIAL) if has_serial else None
        model, uuid = f"UHFReader{information['dialect']}", serial.hex().upper() if serial else None
        details = {"type": information["type"]}
        identity = Identity("chafon", model, information["firmware"], uuid, details)
        super().__init__(channel, identity, address)
        self.own_address = channel.frames.address or 0
        self.baud_flash, self.highest_address = "at_once", ANYONE - 1

    def prepare(self) -> None:
        """Only asks. What a unit offers depends on its work mode, so this follows each change."""
        channel, settings = self._channel, self._settings
        if self._mode is None:  # The question may have been garbled.
            self._take_mode(channel.ask_if_known(self._get_mode))
        large = not self._is_18 and self._mode is not None
        self.features = {"save"} if settings.deaf else {"save", "set_baud", "set_address"}
        self.limits = {"min_power_dbm": 0, "max_power_dbm": 30, "regions": list(commands.BANDS)}
        self.limits["bauds"] = sorted(commands.BAUDS)
        self.actions = {"raw": self._raw} | ChafonAccess(channel, self._admit).actions()
        if self._is_18 or (large and not settings.deaf):
            self.actions["beep"] = self._beep
        settings.ports = max(settings.ports, 4 if large else 1)
        cure = f"It reads by itself until you set {POLLED}"
        self.unstoppable = Unstoppable(cure) if self._active else None
        self.cycle_s = _HEARTBEATS_S * settings.deaf  # Only they tell of a missing antenna then.
        registers = []
        if not (self._is_18 or self._active):
            self._explore()
            names, query = tuple(self._query), self._query
            registers = [
                Register(names, query.copy, lambda new, _: query.update(new), flash="never")
            ]
        registers += settings.table(large)
        if self._mode is not None:  # An active unit leaves that mode first, and enters it last.
            registers.insert(0 if self._active else len(registers), self._mode_register())
        elif self._is_18:
            registers.append(settings.buzzer(commands.SET_WORK_MODE_18, base=0x80))
        self.registers = registers

    def ping(self) -> None:
        """What is in flash is not looked at again otherwise, so a change means a new set-up."""
        now, identity = self._channel.information(), self.identity
        if (now["firmware"], now["type"]) != (identity.firmware, identity.details["type"]):
            raise replaced()
        lasting = {name for r in self.registers if r.only_in_flash for name in r.names}
        if any(now.get(n) != was for n, was in self._settings.told.items() if n in lasting):
            raise LineError("The reader's saved settings were changed from elsewhere", "replaced")
        self._check_mode()

    def confirm_identity(self) -> None:
        if self.identity.uuid and not self._active:
            serial = self._channel.ask_if_known(commands.GET_SERIAL)
            if serial and serial.hex().upper() != self.identity.uuid:
                raise replaced()

    def mode_refusal(self, mode: Mode) -> str | None:
        if self._active and self._shares_line:
            return _NOT_ALONE
        return self._flaw.message if self._flaw else super().mode_refusal(mode)

    def turns(self) -> list[int]:
        self.antennas = list(self._settings.information.get("antennas", [1]))
        return self.antennas

    def next_round(self, antenna: int, brief: bool) -> Round:
        channel, query = self._channel, self._query
        if channel.round_failed:
            self._check_mode()
        channel.antenna, channel.out_of_step = antenna, channel.out_of_step or brief
        beyond_s = _OVERRUN_S + _FULL_FRAME_BITS / channel.link.baud
        if self._is_18:  # Data would ask it for TIDs.
            scan_s = self._settings.information["scan_time_ms"] / 1000
            return Round(commands.INVENTORY, b"", scan_s + beyond_s)
        tenths = 10 if channel.out_of_time and not brief else 3  # More time for a crowd.
        data = [query["q"], query["session"], query["target"] == "B", 0x7F + antenna, tenths]
        return Round(commands.INVENTORY, bytes(data), tenths / 10 + beyond_s)

    def start(self, options: InventoryOptions) -> None:
        if not self._active:
            super().start(options)

    def renew(self) -> None:
        if not self._active:
            super().renew()

    def poll(self, timeout_s: float) -> bool:
        if not self._active:
            return super().poll(timeout_s)
        if self._flaw and self._flaw.blind:
            self._channel.listener.trouble("inventory_failed", self._flaw.message)
        self._check_mode()
        self._channel.pump(timeout_s)
        return False

    def rest(self) -> None:
        """To end active mode is a flash write, so that is left to the user."""
        if self.unstoppable:
            self._channel.idle(_LISTEN_S)
            self.ping()
            raise self.unstoppable.with_traceback(None)
        super().rest()

    def one_round(self, options: InventoryOptions) -> None:
        if not self._active:
            super().one_round(options)
            return
        self._channel.listener.trouble("inventory_failed", _NOT_ALONE)
        self._shares_line = True
        self._channel.idle(_LISTEN_S)

    def temperature(self) -> float:
        return self._channel.ask(commands.GET_TEMPERATURE)

    def set_baud(self, baud: int) -> None:
        with suppress(NoAnswer):
            self._channel.write(commands.SET_BAUD, bytes([commands.BAUDS[baud]]))
        self._follow_baud(baud)

    def set_address(self, address: int) -> None:
        def go(to: int) -> None:
            self._channel.frames.address = self.address = self.own_address = to

        self.check_address(address)
        with suppress(NoAnswer):
            self._channel.write(commands.SET_ADDRESS, bytes([address]))
        self._move(go, self.own_address, address, "address")

    def _explore(self) -> None:
        channel, settings = self._channel, self._settings
        if powers := channel.ask_if_known(commands.GET_PORT_POWERS):
            settings.ports, settings.power_by_port = len(powers), True
            channel.frames.antenna_by_index = len(powers) == 16
        if channel.ask_if_known(commands.GET_TEMPERATURE) is not None:
            self.features.add("get_temperature")
        if channel.ask_if_known(commands.GET_PINS):
            self.actions |= {"get_gpio": self._get_gpio, "set_gpio": self._set_gpio}
            self.limits |= {"pins": 3, "outputs": [1, 2]}

    def _take_mode(self, answer: bytes | None) -> None:
        self._mode = mode = answer[4:10] if answer and self._is_18 else answer
        self._mode_read_at = self._channel.link.now()
        self._active = bool(mode and mode[0] & 3)
        find_flaw = work_mode.flaw_18 if self._is_18 else work_mode.flaw_288
        self._flaw: Flaw | None = find_flaw(mode) if mode and self._active else None
        self._channel.frames.reports_are_epcs = not (self._flaw and self._flaw.blind)
        self._settings.deaf = self._active and not self._is_18

    def _check_mode(self) -> None:
        now, known = self._channel.link.now(), self._mode
        if now - self._mode_read_at >= _MODE_CHECK_S:
            self._mode_read_at = now
            with suppress(Failure), self._channel.briefly():
                self._take_mode(self._channel.ask(self._get_mode))
            if self._mode != known:
                raise LineError("The reader's work mode was changed from elsewhere", "replaced")

    def _mode_register(self) -> Register:
        read, write = self._read_mode, self._write_mode
        if self._is_18:
            return Register(work_mode.NAMES_18, read, write, work_mode.check_18, "each")
        return Register(("work_mode",), read, write, flash="each", blocks_others=not self._active)

    def _read_mode(self) -> Values:
        was_active = self._active
        self._take_mode(self._channel.ask(self._get_mode))
        if self._active != was_active:
            self.prepare()
        return (work_mode.settings_18 if self._is_18 else work_mode.settings_288)(self._mode or b"")

    def _write_mode(self, wanted: Values, _current: Values) -> None:
        self._mode_read_at = self._channel.link.now()  # This change is not from elsewhere.
        self._channel.frames.reports_are_epcs = False  # Until it is known what they now are.
        if self._is_18:
            data = work_mode.changed_18(self._mode or b"", wanted)
            self._channel.write(commands.SET_WORK_MODE_18, data)
        else:
            self._channel.write(commands.SET_WORK_MODE_288, work_mode.changed_288(wanted))

    def _admit(self, target: OnTag) -> None:
        if self._active:
            message = f"A reader that reads by itself takes no tag commands. Set {POLLED}."
            raise Failure("unsupported", message)
        if target.antenna and self.turns() != [target.antenna]:
            message = "This reader looks for the tag on all antennas in use; leave antenna out."
            raise Failure("invalid", message)

    def _beep(self, _arguments: Arguments) -> Result:
        self._channel.request(commands.BEEP, bytes([2, 0, 1]))  # 0.1 s, once.
        return {}

    def _get_gpio(self, arguments: GetGpio) -> Result:
        if arguments.pin not in (None, *_PIN_BITS):
            raise Failure("invalid", "pin must be 1 or 2 (the outputs) or 3 (the input).")
        levels = self._channel.ask(commands.GET_PINS)[0]
        pins = [arguments.pin] if arguments.pin else _PIN_BITS
        return {"pins": {str(pin): bool(levels >> _PIN_BITS[pin] & 1) for pin in pins}}

    def _set_gpio(self, arguments: SetGpio) -> Result:
        if arguments.pin > 2 or arguments.value == "input":
            raise Failure("unsupported", "This reader's outputs are pins 1 and 2, and stay outputs")
        outputs, bit = self._channel.ask(commands.GET_PINS)[0] >> 4 & 3, 1 << arguments.pin - 1
        outputs = outputs | bit if arguments.value else outputs & ~bit
        self._channel.ask(commands.SET_PINS, bytes([outputs]))
        return self._get_gpio(GetGpio())
