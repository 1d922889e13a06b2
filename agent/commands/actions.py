"""The table from command to what it does, on the reader's thread."""

import time
from collections.abc import Callable
from typing import Any

from agent.commands.firmware_images import FirmwareImages
from agent.commands.maintenance import Maintenance
from agent.commands.request import CONFIG, Outlet, Request
from agent.model.commands import Arguments, Carrier, GetTags, Result, Scan, Upgrade
from agent.model.errors import Failure
from agent.model.payloads import Progress
from agent.reader.reporter import Reporter
from agent.reader.session import Connected, Session
from agent.reader.settings.pending import Configuring
from agent.tags.presence import Presence

MAX_SCANS = 4

_DURING_CARRIER = frozenset({"carrier", "stop", "get_temperature"})


class Actions:
    def __init__(
        self, session: Session, reporter: Reporter, outlet: Outlet, images: FirmwareImages
    ) -> None:
        self._session = session
        self._reporter = reporter
        self._outlet = outlet
        self.configuring = Configuring(session, outlet)
        self._maintenance = maintenance = Maintenance(session, images)
        self._scans: list[tuple[float, Presence, Request]] = []
        self._without_reader: dict[str, Callable[[Any], Result]] = {
            "get_state": lambda _arguments: dict(reporter.update()),
            "get_tags": self._get_tags,
            "upload": images.upload,
        }
        self._while_reading: dict[str, Callable[[Connected, Any], Result]] = {
            "start": self._start,
            "stop": self._stop,
            "get_temperature": self._get_temperature,
        }
        self._when_halted: dict[str, Callable[[Connected, Any], Result]] = {
            "sleep": self._sleep,
            "carrier": self._carrier,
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
            if not (session.online and session.connected):
                raise Failure("offline", "The reader is offline")
            if command not in self._reporter.update()["capabilities"]:
                raise Failure("unsupported", f"This reader does not have the command {command}")
        if session.carrier_until is not None and command not in _DURING_CARRIER:
            raise Failure("busy", "The carrier is on; end it with duration_s 0")
        lighting = isinstance(request.arguments, Carrier) and request.arguments.duration_s
        if (lighting and session.temperature.hot) or (command == "scan" and session.too_hot):
            raise Failure("busy", "The reader is too hot to transmit")
        if command == "scan" and len(self._scans) >= MAX_SCANS:
            raise Failure("busy", f"{MAX_SCANS} scans are running already")

    def run(self, request: Request) -> Result | None:
        """`None`: the answer comes later."""
        session, command, arguments = self._session, request.command, request.arguments
        if handler := self._without_reader.get(command):
            return handler(arguments)
        if session.asleep and session.connected and command != "sleep":
            session.asleep = False
            session.connected.radio.verify()
        if command in (CONFIG, "configure"):
            return self.configuring.configure(request)
        connected = session.connected
        assert connected
        if isinstance(arguments, Scan):
            self._begin_scan(request, arguments)
            return None
        if action := self._while_reading.get(command):
            return action(connected, arguments)
        connected.radio.halt()
        if isinstance(arguments, Upgrade):
            return self._upgrade(connected, request, arguments)
        if action := self._when_halted.get(command):
            return action(connected, arguments)
        return connected.driver.actions[command](arguments)

    def end_scans(self, all_of_them: bool = False) -> None:
        tag_events = self._session.tag_events
        for scan in list(self._scans):
            ends_at, seen, request = scan
            cut_short = all_of_them or not self._session.online
            if cut_short or time.monotonic() >= ends_at:
                self._scans.remove(scan)
                tag_events.scans.remove(seen)
                assert isinstance(request.arguments, Scan)
                gone = Failure("offline", "The reader went offline during the scan")
                request.finish(
                    gone if cut_short else tag_events.listing(seen, request.arguments.limit)
                )

    def _begin_scan(self, request: Request, arguments: Scan) -> None:
        seen = Presence(self._session.wanted.tags.model_copy(update={"repeat_s": 0}))
        self._session.tag_events.scans.append(seen)
        self._scans.append((time.monotonic() + arguments.duration_s, seen, request))

    def _get_tags(self, arguments: GetTags) -> Result:
        tag_events = self._session.tag_events
        listing = tag_events.listing(tag_events.presence, arguments.limit)
        return {**listing, "health": self._reporter.health()}

    def _start(self, _connected: Connected, _arguments: Arguments) -> Result:
        self._session.switched = True
        return {"inventory": self._session.activity}

    def _stop(self, connected: Connected, _arguments: Arguments) -> Result:
        self._session.switched = False
        self._session.end_carrier(connected)
        if not self._scans:
            connected.radio.rest()
        return {"inventory": self._session.activity}

    def _get_temperature(self, connected: Connected, _arguments: Arguments) -> Result:
        celsius = self._session.measure(connected)
        self._session.temperature.measured(celsius, time.monotonic())
        return {"temperature_c": celsius}

    def _sleep(self, connected: Connected, _arguments: Arguments) -> Result:
        if not self._session.asleep:
            connected.radio.rest()
            connected.driver.sleep()
        self._session.asleep = True
        return {"inventory": "sleeping"}

    def _carrier(self, connected: Connected, arguments: Carrier) -> Result:
        session = self._session
        connected.radio.rest()
        # Set first: if the answer is lost, the carrier may be on all the same, and must go off.
        session.carrier_until = time.monotonic()
        if arguments.duration_s:
            connected.driver.carrier(True)
            session.carrier_until = time.monotonic() + arguments.duration_s
        else:
            session.end_carrier(connected)
        return {"carrier": bool(arguments.duration_s), "duration_s": arguments.duration_s}

    def _upgrade(self, connected: Connected, request: Request, arguments: Upgrade) -> Result:
        def report(sent: int, size: int) -> None:
            progress = Progress(
                id=request.id or "", command="upgrade", sent_bytes=sent, size_bytes=size
            )
            self._outlet.progress(self._session.name, progress)

        return self._maintenance.upgrade(connected, arguments, report)
