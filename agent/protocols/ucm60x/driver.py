"""The ucm60x driver: puts the parts together, by what this firmware turns out to have."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from agent.model.commands import CheckAntenna, Result
from agent.model.errors import Failure, NoAnswer
from agent.model.options import InventoryOptions
from agent.protocols.command import Command
from agent.protocols.driver import Driver, Identity, replaced
from agent.protocols.journal import Journal
from agent.protocols.ucm60x import commands, pins, replies, stopping
from agent.protocols.ucm60x.access import GbAccess, Gen2Access
from agent.protocols.ucm60x.antennas import Antennas
from agent.protocols.ucm60x.channel import UcmChannel
from agent.protocols.ucm60x.frames import PUBLIC_ADDRESS
from agent.protocols.ucm60x.inventory import MODES, Inventory
from agent.protocols.ucm60x.match import Match
from agent.protocols.ucm60x.registers import Registers
from agent.protocols.ucm60x.upgrade import send_image

BAUDS = (
    1200, 2400, 4800, 9600, 14400, 19200, 38400, 57600, 76800, 115200, 128000, 230400, 256000,
    460800,
)  # fmt: skip
_MODELS = {1: "UCM601", 2: "UCM602", 6: "UCM606", 8: "UCM608", 10: "UCM606L"}
_MAX_POWER_DBM = {1: 20, 6: 30, 8: 33}
_LATER_GETTERS: tuple[Command[Any], ...] = (
    commands.GET_CARRIER,
    commands.GET_KEEPALIVE,
    commands.GET_SESSION,
    commands.GET_DUTY_CYCLE,
    commands.GET_GPIO,
    commands.GET_SELECT,
    commands.GET_UUID,
)
_LATER_FROM = (2, 3)
"""The firmware that is taken for the later revision. No manual says which release began it."""
_ASK_S = 0.12
_DEAF_S = 0.6


class UcmDriver(Driver):
    def __init__(self, channel: UcmChannel, version: replies.Version, own_address: int) -> None:
        model = _MODELS.get(version.model, f"UCM60x model {version.model}")
        identity = Identity("ucm60x", model, f"{version.major}.{version.minor}")
        super().__init__(channel, identity, channel.address)
        self._channel = channel
        self.own_address = own_address
        self._version = version
        self._match = Match(channel)
        self._antennas = Antennas(channel)
        self.modes = MODES
        self.baud_flash = "on_save"

    def prepare(self) -> None:
        channel = self._channel
        if channel.missed_alarm:
            channel.listener.overheated()
        stopping.pause(channel)
        self._match.clear()
        later = self._version[:2] >= _LATER_FROM
        answers = self._ask_optional_getters(later)
        self.identity = replace(self.identity, uuid=answers.get(commands.GET_UUID.code))
        max_power = _MAX_POWER_DBM.get(self._version.model, 33)
        registers = Registers(channel, answers, max_power)
        self._antennas.may_cycle = later
        self._inventory = Inventory(channel, self._antennas, registers, later)
        self.registers = [*registers.table(), self._antennas.register()]
        self.limits = {
            "min_power_dbm": 0,
            "max_power_dbm": max_power,
            "regions": ["eu", "us", "cn"],
            "bauds": list(BAUDS),
        }
        self.features = {
            "rssi", "get_temperature", "save", "reboot", "set_baud", "set_address",
            "factory_reset", "upgrade",
        }  # fmt: skip
        for access in (Gen2Access, GbAccess):
            self.actions |= access(channel, self._match, self._antennas).actions()
        if commands.CHECK_ANTENNA.code in answers:
            self.actions["check_antenna"] = self._check_antenna
        if commands.GET_GPIO.code in answers:
            self.actions["get_gpio"] = partial(pins.get_gpio, channel)
            self.actions["set_gpio"] = partial(pins.set_gpio, channel)
            self.limits["pins"] = 4
        if commands.GET_CARRIER.code in answers:
            self.features.add("carrier")
            if answers[commands.GET_CARRIER.code]:  # Left on by a crash.
                self.carrier(False)

    def _ask_optional_getters(self, later: bool) -> dict[int, Any]:
        """Commands were added one release at a time, so each is asked for on its own."""
        answers = {}
        for getter in (*_LATER_GETTERS, commands.CHECK_ANTENNA):
            expected = later != (getter is commands.CHECK_ANTENNA)
            for attempt in range(3):
                noise = self._channel.frames.bad_frames
                try:
                    answers[getter.code] = self._channel.request(
                        getter, timeout_s=_ASK_S * (1 + attempt)
                    )
                except NoAnswer:
                    # Silence means "unknown", unless the request or the reply may have been lost.
                    late = self._channel.catch_up(getter)
                    if expected or late or self._channel.frames.bad_frames != noise:
                        continue
                except Failure:
                    pass
                break
        return answers

    def ping(self) -> None:
        if self._channel.ask(commands.GET_VERSION) != self._version:
            raise replaced("reader or firmware")

    def confirm_identity(self) -> None:
        if (uuid := self.identity.uuid) and self._channel.ask(commands.GET_UUID) != uuid:
            raise replaced()

    def rebooted(self) -> None:
        self._antennas.forget()

    def start(self, options: InventoryOptions) -> None:
        began = self._channel.link.now()
        self._match.clear()
        self._inventory.start(options, began)
        self.antennas_in_use, self.cycle_s = len(self._antennas.in_use), self._inventory.cycle_s

    def poll(self, timeout_s: float) -> bool:
        return self._inventory.poll(timeout_s)

    def renew(self) -> None:
        self._inventory.renew()

    def stop(self) -> None:
        self._inventory.stop()

    def rest(self) -> None:
        stopping.switch_off(self._channel)

    def one_round(self, options: InventoryOptions) -> None:
        began = self._channel.link.now()
        self._match.clear()
        self.antennas_in_use = len(self._antennas.in_use)
        self._inventory.one_round(options, began)

    def temperature(self) -> float:
        return self._channel.request(commands.GET_TEMPERATURE)

    def recover(self, journal: Journal) -> None:
        self._match.recover(journal)

    def tidy(self) -> None:
        self._match.clear()
        self._antennas.restore()

    def save(self) -> None:
        self._channel.request(commands.SAVE)

    def restart(self) -> None:
        self._channel.await_boot(commands.GET_VERSION, _DEAF_S)

    def reboot(self) -> None:
        with suppress(NoAnswer):
            self._channel.request(commands.REBOOT)
        self._channel.idle(_DEAF_S)

    def carrier(self, on: bool) -> None:
        self._channel.ask(commands.SET_CARRIER, bytes([on]))

    def set_baud(self, baud: int) -> None:
        with suppress(NoAnswer):
            self._channel.request(commands.SET_BAUD, bytes([BAUDS.index(baud)]))
        self._follow_baud(baud)

    def set_address(self, address: int) -> None:
        channel, old = self._channel, self.address
        with channel.frames.any_address(), suppress(NoAnswer):
            channel.request(commands.SET_ADDRESS, bytes([address]))
        self._move(channel.use_address, old, address, "address")
        if old == PUBLIC_ADDRESS:  # It reaches the reader whatever its own address is.
            channel.use_address(old)
        self.address, self.own_address = channel.address, address

    def factory_reset(self) -> None:
        self._channel.frames.only_address = None
        self._channel.request(commands.FACTORY_RESET)
        self._channel.idle(_DEAF_S)

    def upgrade(self, target: str, image: bytes, progress: Callable[[int], None]) -> None:
        send_image(self._channel, target, image, progress)
        self._channel.idle(_DEAF_S)

    def _check_antenna(self, arguments: CheckAntenna) -> Result:
        connected = {}
        with self._antennas.borrowed():
            for antenna in [arguments.antenna] if arguments.antenna else self._antennas.in_use:
                self._antennas.switch_to(antenna)
                connected[str(antenna)] = self._channel.ask(commands.CHECK_ANTENNA)
        return {"connected": all(connected.values()), "antennas": connected}
