"""Commands that save, reboot or reset a reader, or change its baud rate or address."""

from agent.model.commands import Arguments, Result, Save, SetAddress, SetBaud
from agent.model.errors import Failure
from agent.protocols.registry import FAMILIES
from agent.reader.session import Connected, Session


class Maintenance:
    """A new rate or address is noted on disk first, so the reader is found after any crash."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def save(self, connected: Connected, arguments: Save) -> Result:
        needed = arguments.force or bool(self._session.flash.unsaved)
        if needed:
            connected.reconciler.save()
        return {"saved": needed}

    def reboot(self, connected: Connected, _arguments: Arguments) -> Result:
        connected.driver.reboot()
        self._session.disconnect()
        return {}

    def set_baud(self, connected: Connected, arguments: SetBaud) -> Result:
        session, driver, baud = self._session, connected.driver, arguments.baud
        if not session.line.has_baud:
            raise Failure("unsupported", "A socket:// adapter could not follow the reader there.")
        if baud not in driver.limits["bauds"]:
            rates = ", ".join(map(str, driver.limits["bauds"]))
            raise Failure("invalid", f"baud must be one of {rates} on this reader.")
        if baud == session.line.baud:
            return {"baud": baud, "saved": self._save_if(connected, arguments.save)}
        if arguments.save and driver.baud_flash == "never":
            raise Failure("unsupported", "This reader cannot save its baud rate.")
        if driver.baud_flash == "at_once":
            self._count_write("rate", arguments.save)
        elif driver.baud_flash == "on_save":
            self._prepare_move({"baud": session.line.baud}, arguments.save)
        session.finder.expect((session.line.baud, driver.address), (baud, driver.address))
        session.durable()
        driver.set_baud(baud)
        session.finder.found(driver)
        saved = driver.baud_flash == "at_once" or self._save_if(connected, arguments.save)
        return {"baud": baud, "saved": saved}

    def set_address(self, connected: Connected, arguments: SetAddress) -> Result:
        session, driver, address = self._session, connected.driver, arguments.address
        driver.check_address(address)
        if address in session.finder.taken_addresses():
            raise Failure("invalid", f"Address {address} is public or taken on this shared line.")
        if address == driver.own_address:
            return {"address": address, "saved": self._save_if(connected, arguments.save)}
        if at_once := driver.baud_flash == "at_once":
            self._count_write("address", arguments.save)
        else:
            self._prepare_move({"address": driver.own_address}, arguments.save)
        session.finder.expect((session.line.baud, driver.address), (session.line.baud, address))
        session.durable()
        driver.set_address(address)
        session.finder.found(driver)
        return {"address": address, "saved": at_once or self._save_if(connected, arguments.save)}

    def factory_reset(self, connected: Connected, _arguments: Arguments) -> Result:
        session, driver = self._session, connected.driver
        factory_baud = FAMILIES[driver.identity.protocol].bauds[0]
        session.flash.check_budget()
        session.finder.expect((factory_baud, 0), (session.line.baud, driver.address))
        session.flash.about_to_write()
        try:
            driver.factory_reset()
            session.flash.set_unread({})
            session.flash.written()
        finally:
            session.disconnect()
        return {}

    def _saving(self, save: bool | None) -> bool:
        return bool(save) or self._session.wanted.save

    def _count_write(self, what: str, save: bool | None) -> None:
        if not self._saving(save):
            raise Failure("invalid", f'This reader saves its {what} itself: add "save": true.')
        self._session.flash.about_to_write(only=())

    def _prepare_move(self, before: dict[str, int], save: bool | None) -> None:
        if self._saving(save):
            self._session.flash.check_budget()
        self._session.flash.about_to_change(before)

    def _save_if(self, connected: Connected, save: bool | None) -> bool:
        flash = self._session.flash
        flash.compare({"baud": self._session.line.baud, "address": connected.driver.own_address})
        if not (self._saving(save) and flash.unsaved):
            return False
        connected.reconciler.save()
        return True
