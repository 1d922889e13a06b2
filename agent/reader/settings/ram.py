"""The settings in a reader's RAM: those that it tells, and those that only we remember."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.driver import Driver, Register
from agent.reader.settings.flash import Flash

T = TypeVar("T")


class Ram:
    """`NoAnswer` comes out of here only if the reader itself is gone."""

    def __init__(self, driver: Driver, flash: Flash) -> None:
        self._driver = driver
        self._flash = flash
        self._read: Values = {}
        self.unreadable: set[str] = set()
        """Settings whose getter fails, so that nobody could tell whether they differ."""

    @property
    def current(self) -> Values:
        return {**self._read, **self._flash.unread}

    def overrides(self) -> list[Register]:
        """The registers that are overriding another setting."""
        return [
            r for r in self._driver.registers if r.overrides and r.names[0] in self._flash.unread
        ]

    def remembered(self) -> Values:
        """What we set, cannot read back, and may have saved. The driver must be told again."""
        lasting = (r for r in self._driver.registers if r.flash == "on_save")
        unread = self._flash.unread.items()
        return {n: v for r in lasting for n, v in unread if n in r.names and r.blind(n, v)}

    def forget_all_but(self, wanted: Values) -> None:
        """A reader that was away may have lost its passing settings."""
        keep = {*wanted, *(name for r in self.overrides() for name in (r.overrides, *r.names))}
        lost = self._unread_in_ram() - keep
        self._flash.set_unread({n: v for n, v in self._flash.unread.items() if n not in lost})

    def unread_and_unsaved(self) -> set[str]:
        """The settings that a reboot may undo without anyone being able to tell."""
        saved = self.remembered().keys() - self._flash.unsaved.keys()
        return self._unread_in_ram() - saved

    def _unread_in_ram(self) -> set[str]:
        lasting = {name for r in self._driver.registers if r.only_in_flash for name in r.names}
        return self._flash.unread.keys() - lasting

    def refresh(self, registers: Iterable[Register]) -> None:
        for register in registers:
            self.unreadable -= set(register.names)
            try:
                values = self._try_twice(register.read, again_if_refused=True)
            except NoAnswer:
                raise
            except Failure:
                values = {}
                self.unreadable |= set(register.names)
            self._read = {n: v for n, v in self._read.items() if n not in register.names} | values
        offered = {name for register in self._driver.registers for name in register.names}
        self._read = {name: value for name, value in self._read.items() if name in offered}
        self.compare()

    def tells(self, register: Register) -> bool:
        """Whether asking for it can show a change."""
        return any(n in self._read and n not in self._flash.unread for n in register.names)

    def differs(self, register: Register) -> bool:
        """Asks once, and keeps nothing."""
        told = (name for name in register.names if name not in self._flash.unread)
        values = register.read()
        return any(values.get(name) != self._read.get(name) for name in told)

    def compare(self) -> None:
        place = {"baud": self._driver.channel.link.baud, "address": self._driver.own_address}
        self._flash.compare({**self.current, **place})

    def write(self, register: Register, values: Values) -> None:
        if register.overrides:
            self._prepare_override(register, values)
        try:
            self._try_twice(lambda: (register.temporary or register.write)(values, self.current))
        except Failure as failure:
            if register.overrides and not isinstance(failure, NoAnswer):
                self.end_override(register)
            elif not isinstance(failure, NoAnswer):  # What is in the reader now, nobody knows.
                known = self._flash.unread.items()
                self._flash.set_unread({n: v for n, v in known if n not in values})
            raise
        ended = {*values, *(r.names[0] for r in self._driver.registers if r.overrides in values)}
        unread = {n: value for n, value in self._flash.unread.items() if n not in ended}
        self._flash.set_unread(unread | {n: v for n, v in values.items() if register.blind(n, v)})
        if register.flash != "at_once":
            self._read |= self._try_twice(register.read)

    def end_override(self, register: Register) -> None:
        self.write(*self._beneath(register))

    def verify(self, values: Values) -> None:
        for name, value in values.items():
            if (found := self.current.get(name)) != value:
                reason = f"reads back as {found} after it was set"
                raise Failure("reader_error", reason, setting=name)

    def _prepare_override(self, register: Register, values: Values) -> None:
        """The reader may then report either value, so the one beneath is remembered."""
        overridden, beneath = self._beneath(register)
        if register in self.overrides():  # A reboot may have changed it, unseen.
            self._try_twice(lambda: overridden.write(beneath, self.current))
        self._flash.about_to_change({}, beneath | values)

    def _beneath(self, register: Register) -> tuple[Register, Values]:
        name = str(register.overrides)
        if name not in self.current:
            raise Failure("reader_error", f"needs {name}, which the reader does not tell")
        overridden = next(other for other in self._driver.registers if name in other.names)
        return overridden, {name: self.current[name]}

    def _try_twice(self, operation: Callable[[], T], again_if_refused: bool = False) -> T:
        """Silence twice over, from a reader that is there, is a refusal."""
        with suppress(Failure if again_if_refused else NoAnswer):
            return operation()
        self._driver.ping()
        with suppress(NoAnswer):
            return operation()
        self._driver.ping()
        raise Failure("reader_error", "gets no answer from the reader")
