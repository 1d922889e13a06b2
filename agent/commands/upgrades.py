"""Writing a firmware image, and never on top of one that broke off."""

from collections.abc import Callable

from agent.commands.firmware_images import FirmwareImages
from agent.model.commands import Result, Upgrade
from agent.model.errors import Failure
from agent.reader.session import Connected, Session
from agent.store.notes import BROKEN_UPGRADE, BrokenUpgrade

_PROGRESS_S = 0.2
_ADVICE = 'Take the reader\'s power away and give it back, then upgrade with "power_cycled": true.'


class Upgrades:
    """A reader keeps the packets of a broken upgrade until it loses power, and would add to them.

    Nothing that it says tells a loss of power from a reboot, and a port can vanish while the reader
    stays on. So the operator must say so, with `power_cycled`.
    """

    def __init__(self, session: Session, images: FirmwareImages) -> None:
        self._session = session
        self._images = images

    def run(
        self, connected: Connected, arguments: Upgrade, report: Callable[[int, int], None]
    ) -> Result:
        session, notes = self._session, self._session.notes
        image = self._images.find(arguments.sha256)
        this = BrokenUpgrade(session.name, connected.driver.identity.uuid)
        earlier = [name for name in notes.names(BROKEN_UPGRADE) if self._is_about(name, this)]
        if earlier and not arguments.power_cycled:
            message = "An earlier upgrade broke off, and another now would corrupt the firmware."
            raise Failure("invalid", f"{message} {_ADVICE}")
        notes.put(BROKEN_UPGRADE, name := f"{this.reader}/{this.uuid or ''}", this)
        session.durable()
        reported_at = 0.0

        def progress(sent: int) -> None:
            nonlocal reported_at
            if sent == len(image) or session.line.now() - reported_at >= _PROGRESS_S:
                reported_at = session.line.now()
                report(sent, len(image))

        try:
            progress(0)
            connected.driver.upgrade(arguments.target, image, progress)
        except Failure as failure:
            message = f"{failure.message}. {_ADVICE}"
            raise Failure(failure.code, message, reader_code=failure.reader_code) from None
        finally:
            session.disconnect()
        for done in {*earlier, name}:
            notes.put(BROKEN_UPGRADE, done, None)
        return {"target": arguments.target, "size_bytes": len(image)}

    def _is_about(self, name: str, this: BrokenUpgrade) -> bool:
        """A reader with a uuid is known under any name and on any port."""
        note = self._session.notes.get(BROKEN_UPGRADE, name)
        if note and note.uuid and this.uuid:
            return note.uuid == this.uuid
        return note is not None and note.reader == this.reader
