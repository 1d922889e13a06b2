"""The table from command to what it does, on the reader's thread."""

from collections.abc import Callable
from typing import Any

from agent.commands.firmware_images import FirmwareImages
from agent.commands.maintenance import Maintenance
from agent.commands.request import Request
from agent.commands.upgrades import Upgrades
from agent.model.bus import Bus
from agent.model.commands import Beep, Carrier, Configure, GetTags, OnTag, Result, Scan, Upgrade
from agent.model.errors import Failure
from agent.model.payloads import Progress
from agent.reader.reporter import Reporter
from agent.reader.session import Connected, Session
from agent.reader.state import ReaderState, activity
from agent.store.notes import CONFIG, ConfigChange
from agent.tags.presence import Presence

MAX_SCANS = 4
_TRANSMITTING = frozenset({"scan", "scan_jammers", "check_antenna"})
_DURING_CARRIER = frozenset({"carrier", "stop", "get_temperature"})


class Actions:
    def __init__(
        self, session: Session, reporter: Reporter, bus: Bus, images: FirmwareImages
    ) -> None:
        self._session = session
        self._reporter = reporter
        self._bus = bus
        maintenance = Maintenance(session)
        self._upgrades = Upgrades(session, images)
        self._scans: list[tuple[float, int, Presence, Request]] = []
        """When each ends, its limit, what it has seen, and its request."""
        self._without_reader: dict[str, Callable[[Any], Result]] = {
            "get_state": lambda _: dict(reporter.update()),
            "get_tags": self._get_tags,
            "upload": images.upload,
        }
        self._while_reading: dict[str, Callable[[Connected, Any], Result]] = {
            "start": lambda connected, _: self._switch(connected, True),
            "stop": lambda connected, _: self._switch(connected, False),
            "get_temperature": lambda connected, _: {
                "temperature_c": connected.thermometer.measure()
            },
            "accept_reader": self._accept_reader,
        }
        self._when_halted: dict[str, Callable[[Connected, Any], Result]] = {
            "sleep": self._sleep,
            "carrier": self._carrier,
            "beep": self._beep,
            "save": maintenance.save,
            "reboot": maintenance.reboot,
            "set_baud": maintenance.set_baud,
            "set_address": maintenance.set_address,
            "factory_reset": maintenance.factory_reset,
        }

    def needs_reader(self, command: str) -> bool:
        return command not in self._without_reader and command not in (CONFIG, "configure")

    def admit(self, request: Request) -> None:
        """Raises the refusal, if there is one, before anything is noted or sent."""
        session, command = self._session, request.command
        if command in self._without_reader:
            return
        if self.needs_reader(command):
            if not session.online:
                raise Failure("offline", "The reader is offline")
            if command not in self._reporter.update()["capabilities"]:
                raise Failure("unsupported", f"This reader does not have the command {command}")
        if session.state is ReaderState.CARRIER and command not in _DURING_CARRIER:
            raise Failure("busy", "The carrier is on; end it with duration_s 0")
        carrier_on = isinstance(request.arguments, Carrier) and request.arguments.duration_s
        temperature = session.temperature
        if (carrier_on and temperature.hot) or (command == "scan" and temperature.pauses):
            raise Failure("busy", "The reader is too hot to transmit")
        self._check_not_barred(request)
        if command == "scan" and len(self._scans) >= MAX_SCANS:
            raise Failure("busy", f"{MAX_SCANS} scans are running already")

    def run(self, request: Request) -> Result | None:
        """`None`: the answer comes later."""
        session, command, arguments = self._session, request.command, request.arguments
        if handler := self._without_reader.get(command):
            return handler(arguments)
        if command != "sleep":
            session.wake()
        if isinstance(arguments, Configure):
            return session.configure(ConfigChange(request.id, command, arguments.given()))
        connected = session.connected
        assert connected
        if isinstance(arguments, Scan):
            ends_at = session.line.now() + arguments.duration_s
            self._scans.append((ends_at, arguments.limit, session.tags.begin_scan(), request))
            return None
        if action := self._while_reading.get(command):
            return action(connected, arguments)
        connected.radio.halt()
        if session.state is not ReaderState.SLEEPING and session.state is not ReaderState.CARRIER:
            connected.radio.assure()
        self._check_not_barred(request)
        if isinstance(arguments, Upgrade):
            return self._upgrade(connected, request, arguments)
        if action := self._when_halted.get(command):
            return action(connected, arguments)
        if command == "raw":  # It may change anything.
            connected.radio.doubt()
        return connected.driver.actions[command](arguments)

    def end_scans(self, all_of_them: bool = False) -> None:
        session = self._session
        for scan in list(self._scans):
            ends_at, limit, seen, request = scan
            cut_short = all_of_them or not session.online
            if cut_short or session.line.now() >= ends_at:
                self._scans.remove(scan)
                session.tags.end_scan(seen)
                gone = Failure("offline", "The reader went offline during the scan")
                request.finish(gone if cut_short else session.tags.listing(seen, limit))

    def _check_not_barred(self, request: Request) -> None:
        """A reader in the wrong place gets no command at all: it might open the wrong gate."""
        command, arguments = request.command, request.arguments
        transmits = command in _TRANSMITTING or isinstance(arguments, OnTag)
        transmits |= isinstance(arguments, Carrier) and arguments.duration_s > 0
        acts = self.needs_reader(command) and command not in self._while_reading
        if (why := self._session.barred) and (transmits or (acts and self._session.swap.standing)):
            raise Failure("busy", why)

    def _accept_reader(self, connected: Connected, _arguments: object) -> Result:
        self._session.swap.accept()
        return {"uuid": connected.driver.identity.uuid}

    def _get_tags(self, arguments: GetTags) -> Result:
        tags = self._session.tags
        return {**tags.listing(tags.presence, arguments.limit), "health": self._reporter.health()}

    def _switch(self, connected: Connected, on: bool) -> Result:
        self._session.switch(connected, on)
        return {"inventory": activity(self._session.follow_orders())}

    def _beep(self, connected: Connected, arguments: Beep) -> Result:
        """`on_read` is `settings.buzzer`, so that `state` shows it and no check undoes it."""
        if arguments.on_read is not None:
            change = ConfigChange(None, "configure", {"settings": {"buzzer": arguments.on_read}})
            pending = self._session.configure(change).get("pending")
            return {"on_read": arguments.on_read} | ({"pending": True} if pending else {})
        if "beep" not in connected.driver.actions:
            raise Failure("unsupported", "This reader cannot beep once; give on_read")
        return connected.driver.actions["beep"](arguments)

    def _sleep(self, connected: Connected, _arguments: object) -> Result:
        self._session.sleep(connected)
        return {"inventory": "sleeping"}

    def _carrier(self, connected: Connected, arguments: Carrier) -> Result:
        self._session.carrier(connected, arguments.duration_s)
        return {"carrier": bool(arguments.duration_s), "duration_s": arguments.duration_s}

    def _upgrade(self, connected: Connected, request: Request, arguments: Upgrade) -> Result:
        def report(sent: int, size: int) -> None:
            progress = Progress(
                id=request.id or "", command="upgrade", sent_bytes=sent, size_bytes=size
            )
            for subscriber in self._bus:
                subscriber.on_progress(self._session.name, progress)

        return self._upgrades.run(connected, arguments, report)
