"""Makes the reader's settings the wanted ones: read, compare, send what differs, read back."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from agent.model.errors import Failure, NoAnswer
from agent.model.options import Wanted
from agent.model.settings import Values, highest
from agent.protocols.driver import Driver, Register
from agent.reader.settings.flash import Flash
from agent.reader.settings.overrides import Overrides
from agent.reader.settings.ram import Ram


@dataclass
class Outcome:
    changed: list[str] = field(default_factory=list)
    saved: bool = False


@dataclass
class _Step:
    register: Register
    values: Values
    changed: list[str]


class Reconciler:
    """`NoAnswer` always ends an attempt: whoever reconnects begins it anew."""

    def __init__(self, driver: Driver, flash: Flash, overrides: Overrides) -> None:
        self._driver = driver
        self._flash = flash
        self._overrides = overrides
        self._ram = Ram(driver, flash)
        self.refused: dict[str, str] = {}
        """Why each wanted setting is not in effect."""

    @property
    def current(self) -> Values:
        return self._ram.current

    def refusals(self) -> dict[str, str]:
        mode = self._driver.mode_refusal(self._overrides.wanted.inventory.mode)
        return self.refused | ({"mode": mode} if mode else {})

    def establish(self) -> Outcome:
        """After a connect or a reboot. What the reader refuses is listed; the rest is applied."""
        self.refused, wanted = {}, self._overrides.wanted
        settings = self._ram.remembered() | wanted.settings.values()
        self._ram.forget_all_but(settings)
        self._ram.refresh(self._driver.registers)
        return self._apply_what_is_accepted(settings, wanted.save, self._driver.registers)

    def survey(self, wanted: Wanted) -> None:
        """Lists what would be refused, and sends nothing."""
        self._ram.refresh(self._driver.registers)
        list(self._plan(wanted.settings.values(), wanted.save, False, self.refused))

    def audit(self) -> bool:
        """Puts back what a silent reboot undid. True if anything had changed."""
        wanted, capped = self._overrides.wanted, self._overrides.config.max_power_dbm is not None
        settings = self._ram.remembered() | wanted.settings.values()
        settings = {n: v for n, v in settings.items() if n not in self.refused}
        names = {*settings, *self._flash.unsaved, *["power_dbm"] * capped}
        registers = [r for r in self._driver.registers if r.flash != "at_once"]
        registers = [r for r in registers if names.intersection(r.names)]
        self._ram.refresh(registers)
        settings = {n: settings[n] for r in registers for n in r.names if n in settings}
        return bool(self._apply_what_is_accepted(settings, wanted.save, registers).changed)

    def change(self, wanted: Wanted, before: Wanted) -> Outcome:
        """All or nothing: if one setting is refused, the others are put back."""
        mode = wanted.inventory.mode
        if mode != before.inventory.mode and (refusal := self._driver.mode_refusal(mode)):
            raise Failure("unsupported", refusal)
        self._ram.refresh(self._driver.registers)
        old = before.settings.values()
        # What was refused before, and is not part of this change, does not hold it up.
        stuck = {
            n for n, v in wanted.settings.values().items() if n in self.refused and old.get(n) == v
        }
        if wanted.save and not before.save:
            stuck -= {n for r in self._driver.registers if r.flash == "at_once" for n in r.names}
        settings = {n: v for n, v in wanted.settings.values().items() if n not in stuck}
        if wanted.save and not before.save and "save" not in self._driver.features:
            raise Failure("unsupported", "save: this reader cannot save settings", setting="save")
        steps = list(self._plan(settings, wanted.save, resend=True, refusals=None))
        was = self.current
        if wanted.save and any(_lasts(step) for step in steps):
            self._flash.check_budget()
        try:
            outcome = self._carry_out(steps, settings, refusals=None)
        except NoAnswer:
            raise
        except Failure:
            self._undo(steps, was)
            raise
        self.refused = {name: why for name, why in self.refused.items() if name in stuck}
        if wanted.save and self._flash.unsaved and not outcome.saved:
            outcome.saved = self._try_save()
        return outcome

    def save(self) -> None:
        """One flash write, with no passing state in it."""
        with self._flash_write():
            self._driver.save()

    def _apply_what_is_accepted(
        self, settings: Values, save: bool, registers: list[Register]
    ) -> Outcome:
        steps = [
            step
            for step in self._plan(settings, save, resend=True, refusals=self.refused)
            if step.register in registers
        ]
        outcome = self._carry_out(steps, settings, self.refused)
        if save and "save" not in self._driver.features:
            self.refused["save"] = "save: this reader cannot save settings"
        elif save and self._flash.save_due:
            outcome.saved |= self._try_save()
        return outcome

    def _try_save(self) -> bool:
        try:
            self.save()
        except Failure as failure:
            self._driver.ping()  # If it is gone, the save is tried again once it is back.
            self._flash.save_failed()
            self.refused["save"] = f"save: {failure.message}"
            return False
        return True

    def _plan(
        self, settings: Values, save: bool, resend: bool, refusals: dict[str, str] | None
    ) -> Iterator[_Step]:
        """Checks everything before anything is sent."""
        current, registers = self.current, self._driver.registers
        for name in sorted(settings.keys() - {n for r in registers for n in r.names}):
            with _blame(name, refusals):
                raise Failure("unsupported", "is not a setting of this reader")
        rewritten: set[str] = set()
        for register in sorted(registers, key=lambda register: _rank(register, current)):
            values = self._capped(
                register, {n: settings[n] for n in register.names if n in settings}
            )
            if not values:
                continue
            with _blame(next(iter(values)), refusals):
                if self._ram.unreadable.intersection(values):
                    raise Failure("reader_error", "cannot be read from the reader")
                values = register.check(values, {**current, **settings})
                changed = [name for name, value in values.items() if current.get(name) != value]
                if changed and register.flash == "at_once":
                    if not save:
                        reason = "is always written to flash, so it needs save = true"
                        raise Failure("invalid", reason, setting=changed[0])
                    self._flash.check_budget()
                unsure = resend and any(register.blind(*item) for item in values.items())
                if changed or unsure or register.overrides in rewritten:
                    rewritten.update(values)
                    yield _Step(register, values, changed)

    def _capped(self, register: Register, values: Values) -> Values:
        """A power that is left alone is still held to `max_power_dbm`."""
        power, limit = self.current.get("power_dbm"), self._overrides.config.max_power_dbm
        if values or "power_dbm" not in register.names or limit is None or highest(power) <= limit:
            return values
        limit = math.floor(limit)
        return {"power_dbm": [min(p, limit) for p in power] if isinstance(power, list) else limit}

    def _carry_out(
        self, steps: list[_Step], settings: Values, refusals: dict[str, str] | None
    ) -> Outcome:
        outcome = Outcome()
        for register in self._ram.overrides():
            if register.names[0] not in settings:
                self._ram.end_override(register)
                outcome.changed.append(register.names[0])
        current = self.current
        self._flash.about_to_change(
            {n: current.get(n) for step in steps if _lasts(step) for n in step.changed}
        )
        last = [step for step in steps if step.register.flash == "at_once"]
        for step in steps[: len(steps) - len(last)]:
            with _blame(next(iter(step.changed or step.values)), refusals):
                self._ram.write(step.register, step.values)
                self._ram.verify(step.values)
                outcome.changed += step.changed
        if last:
            with _blame(last[0].changed[0], refusals), self._flash_write():
                self._write_lasting(last)
                outcome.changed += (name for step in last for name in step.changed)
                outcome.saved = True
        self._ram.compare()
        return outcome

    def _write_lasting(self, steps: list[_Step]) -> None:
        written = 0
        try:
            for step in steps:
                with _blame(step.changed[0], None):
                    self._ram.write(step.register, step.values)
                written += 1
        except Failure as failure:
            if not written and failure.reader_code is not None:
                self._flash.not_written()
            raise
        finally:
            if written:
                self._driver.restart()
        self._ram.refresh(self._driver.registers)
        for step in steps:
            with _blame(step.changed[0], None):
                self._ram.verify(step.values)

    @contextmanager
    def _flash_write(self) -> Iterator[None]:
        self._flash.check_budget()
        unread = self._flash.unread
        overrides = self._ram.overrides()
        for register in overrides:
            self._ram.end_override(register)
        self._driver.tidy()
        self._flash.about_to_write()
        try:
            yield
            self._flash.written()
            self.refused.pop("save", None)
        finally:
            with suppress(NoAnswer):
                for register in overrides:
                    self._ram.write(register, {name: unread[name] for name in register.names})

    def _undo(self, steps: list[_Step], was: Values) -> None:
        self._ram.refresh(self._driver.registers)
        asked = {name for step in steps for name in step.changed}
        undo = []
        for register in self._driver.registers:
            old = {name: was[name] for name in register.names if name in was}
            changed = [name for name, value in old.items() if self.current.get(name) != value]
            changed = [name for name in changed if name in asked] or changed
            touched = any(step.register.names == (register.overrides,) for step in steps)
            if changed or (old and touched):
                undo.append(_Step(register, old, changed))
        undo.sort(key=lambda step: _rank(step.register, was))
        self._carry_out(undo, was, refusals={})


def _rank(register: Register, current: Values) -> tuple[bool, bool, bool]:
    """What saves by itself goes last, and what could not be put back as late as it can."""
    unknown = any(name not in current for name in register.names)
    return register.flash == "at_once", bool(register.overrides), unknown


def _lasts(step: _Step) -> bool:
    return bool(step.changed) and step.register.flash != "never"


@contextmanager
def _blame(name: str, refusals: dict[str, str] | None) -> Iterator[None]:
    """Puts the setting's name in a failure, and either lists it or raises it."""
    try:
        yield
    except NoAnswer:
        raise
    except Failure as failure:
        failure.setting = name = failure.setting or name
        if not failure.message.startswith("settings."):
            joint = " " if failure.message[:1].islower() else ": "
            failure.message = f"settings.{name}{joint}{failure.message}"
        if refusals is None:
            raise
        refusals[name] = failure.message
