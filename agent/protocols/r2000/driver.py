"""The r2000 driver: what each round asks for, and the reader's own commands."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from agent.model.commands import CheckAntenna, GetGpio, Result, SetGpio
from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.model.settings import Values
from agent.protocols.driver import Identity, Register, replaced
from agent.protocols.r2000 import commands, replies
from agent.protocols.r2000.access import R2000Access
from agent.protocols.r2000.channel import RESTART_S, R2000Channel
from agent.protocols.r2000.frames import PUBLIC_ADDRESS
from agent.protocols.r2000.registers import LEAST_RETURN_LOSS_DB, Registers
from agent.protocols.reboot_guard import RebootGuard
from agent.protocols.rounds import Round, RoundDriver

_BAUDS = {9600: 1, 19200: 2, 38400: 3, 115200: 4}
_OUTPUTS = [3, 4]
_QUICKEST_REPEAT_S, _SLOWEST_REPEAT_S, _SPARE_S = 0.03, 0.255, 0.4
_MOST_SPARE_S = 1.0
_SLOW_LINE_S = 0.02
_SHARED_S = 0.1


class R2000Driver(RoundDriver):
    def __init__(self, channel: R2000Channel, firmware: str, address: int) -> None:
        super().__init__(channel, Identity("r2000", "R2000 or E710", firmware), address)
        self._channel = channel
        self.own_address = channel.address
        self.modes = ("stream", "switch")
        self.baud_flash, self.highest_address = "at_once", PUBLIC_ADDRESS - 1
        self._session: Values = {}
        self._has_fast_tid = self._prepared = False

    def prepare(self) -> None:
        """Asks what this firmware has. For 8A and 8B there is no way to ask."""
        channel = self._channel
        if not self._prepared:
            self.antennas, self._prepared = [channel.ask(commands.GET_ANTENNA)], True
        self._registers = registers = Registers(channel)
        self._access = R2000Access(
            channel, RebootGuard(channel, registers.get_power), lambda: self.antennas
        )
        with suppress(Failure):  # A unit that refuses this still reads.
            self.tidy()
        self.registers = [
            *registers.table(),
            Register(("antennas",), lambda: {"antennas": self.antennas}, self._use, flash="never"),
            Register(("session", "target"), self._session.copy, self._use, flash="never"),
        ]
        self.limits = {
            "min_power_dbm": 0,
            "max_power_dbm": replies.MAX_POWER_DBM,
            "regions": ["eu", "us", "cn"],
            "bauds": list(_BAUDS),
        }
        self.features = {"rssi", "save", "reboot", "set_baud", "set_address"}
        self.actions |= {**self._access.actions(), "check_antenna": self._check_antenna}
        if channel.knows(commands.GET_TEMPERATURE):
            self.features.add("get_temperature")
        if channel.knows(commands.GET_INPUTS):
            self.actions |= {"get_gpio": self._get_gpio, "set_gpio": self._set_gpio}
            self.limits |= {"pins": 4, "outputs": _OUTPUTS}
        if channel.knows(commands.GET_IDENTIFIER):
            self.identity = replace(self.identity, uuid=channel.ask(commands.GET_IDENTIFIER))
        self._has_fast_tid = channel.knows(commands.GET_FAST_TID)

    def ping(self) -> None:
        if self._channel.ask(commands.GET_VERSION) != self.identity.firmware:
            raise replaced("reader or firmware")

    def confirm_identity(self) -> None:
        if (uuid := self.identity.uuid) and self._channel.ask(commands.GET_IDENTIFIER) != uuid:
            raise replaced()

    def start(self, options: InventoryOptions) -> None:
        self._channel.forget()
        super().start(options)

    def turns(self) -> Sequence[int]:
        return [0] if self.options.mode == "switch" else self.antennas

    def next_round(self, antenna: int, brief: bool) -> Round:
        channel, options = self._channel, self.options
        repeats, length_s = self._size(antenna, brief)
        silence_s = _SPARE_S + min(_SLOWEST_REPEAT_S * repeats, 1.5 * length_s + 0.1)
        silence_s = max(silence_s, _SLOWEST_REPEAT_S + _MOST_SPARE_S * channel.overruns)
        if self._has_fast_tid:
            with suppress(Failure):  # Reading goes on without it.
                channel.keep(commands.SET_FAST_TID, b"\x8d" if options.data == "tid" else b"\0")
        session = bytes([self._session.get("session", 0), self._session.get("target") == "B"])
        if antenna:
            channel.point_at(antenna)
            command = commands.SESSION_INVENTORY if self._session else commands.INVENTORY
            data = session * bool(self._session) + bytes([repeats])
            return Round(command, data, silence_s, length_s)
        channel.forget(commands.SET_ANTENNA)
        channel.working_antennas = set(self.antennas)
        ports = 8 if self._session or max(self.antennas) > 4 else 4
        stays = b"".join(bytes([n - 1, 1]) for n in self.antennas).ljust(2 * ports, b"\xff")
        more = bytes(5) + session + bytes(4) if self._session else b""
        data = stays + bytes([options.rest_ms]) + more + bytes([repeats])
        slowest_s = len(self.antennas) * (_SLOWEST_REPEAT_S + options.rest_ms / 1000)
        return Round(
            commands.SWITCH_INVENTORY, data, max(silence_s, _SPARE_S + slowest_s), length_s
        )

    def _size(self, antenna: int, brief: bool) -> tuple[int, float]:
        """Repeats, and their seconds. A long round wastes less, but nothing can stop it."""
        length_s = _SHARED_S if brief else self.options.period_ms / 1000
        if len(self.turns()) == 1 and not brief:
            length_s *= 3 if self._channel.link.delay_s > _SLOW_LINE_S else 2.5
        repeats = 1
        if timed := self._channel.timed.get(antenna):
            repeat_s = max(timed[1] / timed[0].data[-1], _QUICKEST_REPEAT_S)
            repeats = max(1, round(length_s / repeat_s))
        return repeats, length_s

    def temperature(self) -> float:
        return self._channel.ask(commands.GET_TEMPERATURE)

    def tidy(self) -> None:
        self._access.clear_match()

    def reboot(self) -> None:
        with suppress(NoAnswer):
            self._channel.request(commands.REBOOT)
        self._channel.idle(RESTART_S)

    def set_baud(self, baud: int) -> None:
        with suppress(NoAnswer):
            self._channel.request(commands.SET_BAUD, bytes([_BAUDS[baud]]))
        self._channel.listener.doubt()
        self._channel.idle(RESTART_S)
        self._follow_baud(baud)

    def set_address(self, address: int) -> None:
        channel, old = self._channel, self.own_address
        self.check_address(address)
        with channel.frames.any_address(), suppress(NoAnswer):
            channel.request(commands.SET_ADDRESS, bytes([address]))
        self._move(channel.use_address, old, address, "address")
        self.address, self.own_address = address if self.address else 0, address

    def _use(self, wanted: Values, _current: Values) -> None:
        """These live in the driver, as they travel with each round."""
        if "antennas" not in wanted:
            self._session.update(wanted)
            return
        for antenna in reversed(wanted["antennas"]):  # Shows that each exists.
            self._channel.point_at(antenna)
        self.antennas = wanted["antennas"]

    def _check_antenna(self, arguments: CheckAntenna) -> Result:
        """Measures in the middle of the region's channels."""
        region, connected = self._registers.region(), {}
        if not self._channel.frames.knows_channels:
            raise Failure("unsupported", 'This reader measures only in region "eu", "us" or "cn".')
        middle = sum(replies.REGIONS.encode(region)[1:]) // 2
        for antenna in [arguments.antenna] if arguments.antenna else self.antennas:
            self._channel.point_at(antenna)
            loss_db = self._channel.ask(commands.GET_RETURN_LOSS, bytes([middle]))
            connected[str(antenna)] = loss_db >= LEAST_RETURN_LOSS_DB
        return {"connected": all(connected.values()), "antennas": connected}

    def _get_gpio(self, arguments: GetGpio) -> Result:
        if arguments.pin in _OUTPUTS:
            raise Failure("unsupported", "This reader tells only of its inputs, pins 1 and 2")
        levels = enumerate(self._channel.ask(commands.GET_INPUTS), 1)
        return {"pins": {str(pin): on for pin, on in levels if arguments.pin in (None, pin)}}

    def _set_gpio(self, arguments: SetGpio) -> Result:
        if arguments.pin not in _OUTPUTS or arguments.value == "input":
            raise Failure("unsupported", "This reader's pins 1 and 2 are inputs, 3 and 4 outputs")
        self._channel.ask(commands.SET_OUTPUT, bytes([arguments.pin, bool(arguments.value)]))
        return {"pins": {str(arguments.pin): bool(arguments.value)}}
