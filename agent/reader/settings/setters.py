"""For readers that have no command to save: each setter is a flash write of its own."""

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.driver import Driver, Register
from agent.reader.settings.flash import Flash
from agent.reader.settings.ram import Ram
from agent.reader.settings.refusals import Refusals


class FlashSetters:
    """Counts each write before it is sent, and repeats only one that is shown not to be done."""

    def __init__(self, driver: Driver, ram: Ram, flash: Flash, refused: Refusals) -> None:
        self._driver = driver
        self._ram = ram
        self._flash = flash
        self._refused = refused

    @property
    def in_use(self) -> bool:
        return any(register.flash == "each" for register in self._driver.registers)

    @property
    def unsaved(self) -> set[str]:
        """After a refusal RAM holds what nobody asked for, which must not reach flash."""
        return self._flash.unsaved.keys() - self._refused.keys()

    def save(self) -> None:
        """Writes what was set for the time being; if nothing was, all that could have been."""
        refused = self._refused.keys()
        registers = [r for r in self._driver.registers if r.temporary and not refused & r.names]
        unsaved = [r for r in registers if self._flash.unsaved.keys() & r.names]
        current = self._ram.current
        self._flash.check_budget(len(unsaved or registers))
        for register in unsaved or registers:
            if values := {name: current[name] for name in register.names if name in current}:
                self.write(register, values)
        self._flash.written(self.unsaved)

    def write(self, register: Register, values: Values) -> None:
        if register.blocks_others and self.unsaved:
            self.save()
        registers = self._driver.registers
        if not (self._attempt(register, values) or self._attempt(register, values)):
            raise Failure("reader_error", "gets no answer from the reader")
        if self._driver.registers is not registers:
            self._ram.refresh(self._driver.registers)
        self._ram.verify(values)

    def _attempt(self, register: Register, values: Values) -> bool:
        """False if the request was lost."""
        flash, before = self._flash, self._ram.current
        blind = {name: value for name, value in values.items() if register.blind(name, value)}
        flash.check_budget()
        flash.set_unread({name: v for name, v in flash.unread.items() if name not in values})
        flash.about_to_write(values)
        try:
            register.write(values, before)
        except NoAnswer:
            self._driver.ping()
            if blind or all(before.get(name) == value for name, value in values.items()):
                reason = "was sent, but the reader did not confirm it, and it cannot be read back"
                raise Failure("reader_error", reason) from None
            self._ram.refresh([register])
            if self._ram.current == before:
                flash.not_written()
                return False
        except Failure as failure:
            if failure.reader_code is not None or failure.code == "busy":
                flash.not_written()
                flash.set_unread(flash.unread | {n: before[n] for n in blind if n in before})
            self._ram.refresh([register])
            raise
        flash.set_unread(flash.unread | blind)
        flash.written(values)
        self._ram.refresh([register])
        return True
