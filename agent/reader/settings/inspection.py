"""Finds out with few requests, and no write, whether a reader still has its settings."""

from collections.abc import Collection

from agent.protocols.driver import Driver, Register
from agent.reader.settings.flash import Flash
from agent.reader.settings.ram import Ram


class Inspection:
    """Methods raise `Failure` if the reader does not tell."""

    def __init__(self, driver: Driver, ram: Ram, flash: Flash) -> None:
        self._driver = driver
        self._ram = ram
        self._flash = flash
        self._turn = 0
        self._lost = False

    def next_differs(self) -> bool:
        """Each register in its turn."""
        registers = self._registers()
        self._turn += 1
        return bool(registers) and self._differs(registers[self._turn % len(registers)])

    def reboot_marker_differs(self) -> bool:
        return (marker := self._reboot_marker()) is not None and self._differs(marker)

    def settings_kept(self, wanted: Collection[str], in_full: bool) -> bool:
        """False also if that cannot be told. Unless `in_full`, only `wanted` ones are asked for."""
        if self._lost:
            return False
        if marker := self._reboot_marker():
            return not self._differs(marker)
        names = {*wanted, *self._flash.unsaved}
        registers = (r for r in self._registers() if in_full or names.intersection(r.names))
        return not any(map(self._differs, registers)) and not self._ram.unread_and_unsaved()

    @property
    def lost(self) -> bool:
        """Whether a setting was found changed."""
        return self._lost

    def reset(self) -> None:
        self._lost = False

    def _registers(self) -> list[Register]:
        return [r for r in self._driver.registers if not r.only_in_flash and self._ram.tells(r)]

    def _reboot_marker(self) -> Register | None:
        """A register that is known to differ from flash, so that any reboot would show in it."""
        current, unread = self._ram.current, self._flash.unread
        undone = {
            name
            for name, saved in self._flash.unsaved.items()
            if saved is not None and current.get(name) != saved and name not in unread
        }
        return next((r for r in self._registers() if undone.intersection(r.names)), None)

    def _differs(self, register: Register) -> bool:
        differs = self._ram.differs(register)
        self._lost |= differs
        return differs
