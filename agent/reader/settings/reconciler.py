"""Makes the reader's settings the wanted ones: read, compare, send what differs, read back."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import structlog

from agent.model.errors import Failure, NoAnswer
from agent.model.options import Wanted
from agent.model.settings import Values, highest, not_offered
from agent.protocols.driver import Driver, Register
from agent.reader.settings.flash import Flash
from agent.reader.settings.inspection import Inspection
from agent.reader.settings.overrides import Overrides
from agent.reader.settings.ram import Ram
from agent.reader.settings.refusals import Refusals, Retry, blame
from agent.reader.settings.setters import FlashSetters


@dataclass
class Outcome:
    changed: list[str] = field(default_factory=list)
    saved: bool = False


@dataclass
class _Step:
    register: Register
    values: Values
    changed: list[str]

    @property
    def writes_flash(self) -> bool:
        return self.register.writes_flash(self.values)


class Reconciler:
    """`NoAnswer` always ends an attempt: whoever reconnects begins it anew."""

    def __init__(self, driver: Driver, flash: Flash, overrides: Overrides) -> None:
        self._log = structlog.get_logger().bind(reader=overrides.name)
        self._driver = driver
        self._flash = flash
        self._overrides = overrides
        self._ram = Ram(driver, flash)
        self._inspection = Inspection(driver, self._ram, flash)
        self._refused = Refusals(driver.channel.link.now)
        self._setters = FlashSetters(driver, self._ram, flash, self._refused)
        self._loss_taken = False
        self._temporary_refused: set[str] = set()
        """The settings whose temporary form the reader refused when it was last sent."""

    @property
    def current(self) -> Values:
        return self._ram.current

    @property
    def over_limit(self) -> str | None:
        """Why the reader must not transmit, if it must not."""
        limit = self._overrides.config.max_power_dbm
        if limit is None or "power_dbm" not in self._names(self._driver.registers):
            return None
        power = self.current.get("temporary_power_dbm", self.current.get("power_dbm"))
        effect = "Reading cannot be paused" if self._driver.unstoppable else "Reading is paused"
        if not isinstance(power, int | float | list):
            return f"{effect}: the reader does not tell its power, and max_power_dbm is set"
        if highest(power) <= limit:
            return None
        return (
            f"{effect}: the reader is at {highest(power):g} dBm and does not go down to "
            f"max_power_dbm ({limit:g})"
        )

    @property
    def retry_due(self) -> bool:
        return bool(self._refused.due()) or self._save_due()

    def refusals(self) -> dict[str, str]:
        """Why each wanted setting is not in effect."""
        found = {
            "max_power_dbm": self.over_limit,
            **{name: failure.message for name, failure in self._refused.items()},
            "mode": self._driver.mode_refusal(self._overrides.wanted.inventory.mode),
        }
        if self._overrides.config.max_power_dbm is not None and "power_level" in self.current:
            found["max_power_dbm"] = "max_power_dbm cannot limit this reader; set power_level"
        return {name: why for name, why in found.items() if why}

    def next_differs(self) -> bool:
        return self._inspection.next_differs()

    def reboot_marker_differs(self) -> bool:
        return self._inspection.reboot_marker_differs()

    def settings_kept(self, in_full: bool) -> bool:
        wanted = set(self._overrides.wanted.settings.values())
        if self._overrides.config.max_power_dbm is not None:
            wanted.add("power_dbm")
        return self._inspection.settings_kept(wanted, in_full)

    def take_loss(self) -> bool:
        """True once for each time that settings were found lost."""
        new, self._loss_taken = self._inspection.lost > self._loss_taken, self._inspection.lost
        return new

    def establish(self, in_full: bool) -> list[str]:
        """After a connect, `in_full`, or after what may have been a reboot. Returns what changed.

        What the reader refuses is listed, and the rest is applied.
        """
        if self._inspection.lost:
            self._driver.rebooted()
        if in_full:
            self._refused.clear()
        self._ram.forget_all_but(self._settings())
        return self._apply_what_is_accepted(with_flash=in_full, resend=True)

    def retry(self) -> None:
        due = self._refused.due()
        if "missing" in due:  # A question about it may just have been lost or refused.
            self._driver.prepare()
        self._apply_what_is_accepted(bool({*due} - {"ram"}), "missing" in due, due)

    def survey(self, wanted: Wanted) -> None:
        """Lists what would be refused, and sends nothing."""
        self._ram.refresh(self._driver.registers)
        list(self._plan(wanted.settings.values(), wanted.save, False, self._refused))

    def change(self, wanted: Wanted, before: Wanted) -> Outcome:
        """All or nothing: if one setting is refused, the others are put back."""
        mode = wanted.inventory.mode
        if mode != before.inventory.mode and (refusal := self._driver.mode_refusal(mode)):
            raise Failure("unsupported", refusal)
        self._ram.refresh(self._driver.registers)
        old = before.settings.values()
        # What was refused before, and is not part of this change, does not hold it up.
        stuck = {
            n for n, v in wanted.settings.values().items() if n in self._refused and old.get(n) == v
        }
        if "power_dbm" in self._refused and wanted.settings.power_dbm is None and self.over_limit:
            stuck.add("power_dbm")
        if wanted.save and not before.save:
            stuck -= self._costly()
        settings = {n: v for n, v in wanted.settings.values().items() if n not in stuck}
        if wanted.save and not before.save and "save" not in self._driver.features:
            raise _cannot_save()
        plan = self._plan(settings, wanted.save, resend=False, refusals=None)
        steps = [step for step in plan if not stuck.issuperset(step.values)]
        was = self.current
        if wanted.save and (writes := sum(map(_lasts, steps))):
            self._flash.check_budget(writes if self._setters.in_use else 1)
        try:
            outcome = self._carry_out(steps, settings, refusals=None)
        except NoAnswer:
            raise
        except Failure:
            self._undo(steps, was, wanted.save)
            raise
        self._refused.drop(self._refused.keys() - stuck)
        self._refused.schedule(self._retries(), ())
        if wanted.save and self._unsaved():
            outcome.saved = self._try_save()
        return outcome

    def save(self) -> None:
        """In one flash write if the reader can, and with no passing state in it."""
        if self._setters.in_use:
            self._setters.save()
            self._refused.pop("save", None)
            return
        with self._flash_write():
            self._driver.save()

    def _settings(self) -> Values:
        return self._ram.remembered() | self._overrides.wanted.settings.values()

    def _names(self, registers: Iterable[Register]) -> set[str]:
        return {name for register in registers for name in register.names}

    def _costly(self) -> set[str]:
        return {name for name, retry in self._retries().items() if retry == "flash"}

    def _retries(self) -> dict[str, Retry]:
        settings = self._settings()
        return {
            name: "flash"
            if self._costs_flash(register, self._wanted_of(register, settings))
            else "ram"
            for register in self._driver.registers
            for name in register.names
        }

    def _costs_flash(self, register: Register, values: Values) -> bool:
        """Whether another try is likely to write flash."""
        refused = not self._temporary_refused.isdisjoint(values)
        return register.writes_flash(values) or (refused and self._overrides.wanted.save)

    def _save_due(self) -> bool:
        save = self._overrides.wanted.save and "save" in self._driver.features
        return save and self._flash.save_due and self._unsaved()

    def _unsaved(self) -> bool:
        return bool(self._setters.unsaved if self._setters.in_use else self._flash.unsaved)

    def _apply_what_is_accepted(
        self, with_flash: bool, resend: bool, tried: Collection[Retry] = ()
    ) -> list[str]:
        save, refused = self._overrides.wanted.save, self._refused
        registers = [r for r in self._driver.registers if with_flash or not r.only_in_flash]
        left_out = set() if with_flash else self._costly()
        settings = {name: value for name, value in self._settings().items() if name not in left_out}
        self._ram.refresh(registers)
        self._inspection.reset()
        self._loss_taken = False
        refused.drop(refused.keys() - left_out - {"save"})
        steps = list(self._plan(settings, save, resend, refused, with_flash))
        outcome = self._carry_out(steps, settings, refused)
        if self.over_limit and "power_dbm" in settings:  # The limit itself may be taken.
            del settings["power_dbm"]
            self._carry_out(list(self._plan({}, save, False, {}, with_flash)), settings, {})
        if save and "save" not in self._driver.features:
            refused["save"] = _cannot_save()
        elif self._save_due():
            outcome.saved |= self._try_save()
        refused.schedule(self._retries(), tried)
        if outcome.changed or outcome.saved:
            self._log.info("settings applied", changed=outcome.changed, saved=outcome.saved)
        return outcome.changed

    def _try_save(self) -> bool:
        try:
            self.save()
        except Failure as failure:
            self._driver.ping()  # If it is gone, the save is tried again once it is back.
            self._flash.save_failed()
            self._refused["save"] = Failure(failure.code, f"save: {failure.message}")
            return False
        return True

    def _plan(
        self,
        settings: Values,
        save: bool,
        resend: bool,
        refusals: dict[str, Failure] | None,
        with_flash: bool = True,
    ) -> Iterator[_Step]:
        """Checks everything before anything is sent."""
        current, registers = self.current, self._driver.registers
        for name in sorted(settings.keys() - self._names(registers)):
            with blame(name, refusals):
                raise Failure("unsupported", not_offered(name, self._driver.capabilities()))
        rewritten: set[str] = set()
        for register in sorted(registers, key=lambda register: _rank(register, current)):
            values = self._wanted_of(register, settings)
            if not values or (self._costs_flash(register, values) and not with_flash):
                continue
            with blame(next(iter(values)), refusals):
                if self._ram.unreadable.intersection(values):
                    raise Failure("reader_error", "cannot be read from the reader")
                values = register.check(values, {**current, **settings})
                changed = [name for name, value in values.items() if current.get(name) != value]
                if changed and register.writes_flash(values):
                    if not save:
                        reason = "is always written to flash, so it needs save = true"
                        raise Failure("invalid", reason, setting=changed[0])
                    self._flash.check_budget()
                unsure = resend and any(register.blind(*item) for item in values.items())
                unsure &= not register.only_in_flash
                if changed or unsure or register.overrides in rewritten:
                    rewritten.update(values)
                    yield _Step(register, values, changed)

    def _wanted_of(self, register: Register, settings: Values) -> Values:
        """A power that is left alone is still held to `max_power_dbm`."""
        values = {name: settings[name] for name in register.names if name in settings}
        power, limit = self.current.get("power_dbm"), self._overrides.config.max_power_dbm
        if values or "power_dbm" not in register.names or limit is None or highest(power) <= limit:
            return values
        limit = math.floor(limit)
        return {"power_dbm": [min(p, limit) for p in power] if isinstance(power, list) else limit}

    def _carry_out(
        self, steps: list[_Step], settings: Values, refusals: dict[str, Failure] | None
    ) -> Outcome:
        outcome = Outcome()
        for register in self._ram.overrides():
            if register.names[0] not in settings:
                self._ram.end_override(register)
                outcome.changed.append(register.names[0])
        current = self.current
        singly = [step for step in steps if step.register.flash == "each" and step.writes_flash]
        steps = [step for step in steps if step not in singly]
        self._flash.about_to_change(
            {n: current.get(n) for step in steps if _lasts(step) for n in step.changed}
        )
        last = [step for step in steps if step.register.flash == "at_once"]
        for step in steps[: len(steps) - len(last)]:
            with blame(next(iter(step.changed or step.values)), refusals):
                if self._write_to_ram(step):
                    outcome.changed += step.changed
                else:
                    singly.append(step)
        for step in singly:
            with blame(step.changed[0], refusals):
                self._setters.write(step.register, step.values)
                outcome.changed += step.changed
                outcome.saved = True
        if last:
            with blame(last[0].changed[0], refusals), self._flash_write():
                self._write_lasting(last)
                outcome.changed += (name for step in last for name in step.changed)
                outcome.saved = True
        self._ram.compare()
        return outcome

    def _write_to_ram(self, step: _Step) -> bool:
        """False if the reader refuses a temporary form, and flash may be written in its place."""
        self._temporary_refused -= step.values.keys()
        try:
            self._ram.write(step.register, step.values)
        except Failure as failure:
            if step.register.temporary and failure.reader_code is not None:
                self._temporary_refused.update(step.values)
                if step.changed and self._overrides.wanted.save:
                    return False
            raise
        self._ram.verify(step.values)
        return True

    def _write_lasting(self, steps: list[_Step]) -> None:
        written = 0
        try:
            for step in steps:
                with blame(step.changed[0], None):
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
            with blame(step.changed[0], None):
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
            self._refused.pop("save", None)
        finally:
            with suppress(NoAnswer):
                for register in overrides:
                    self._ram.write(register, {name: unread[name] for name in register.names})

    def _undo(self, steps: list[_Step], was: Values, save: bool) -> None:
        self._ram.refresh(self._driver.registers)
        asked = {name for step in steps for name in step.changed}
        undo = []
        for register in self._driver.registers:
            old = {name: was[name] for name in register.names if name in was}
            changed = [name for name, value in old.items() if self.current.get(name) != value]
            changed = [name for name in changed if name in asked] or changed
            touched = any(step.register.names == (register.overrides,) for step in steps)
            if (changed or (old and touched)) and (save or not register.writes_flash(old)):
                undo.append(_Step(register, old, changed))
        undo.sort(key=lambda step: _rank(step.register, was))
        self._carry_out(undo, was, self._refused)
        self._refused.schedule(self._retries(), ())


def _rank(register: Register, current: Values) -> tuple[bool, bool, bool]:
    """What saves by itself goes last, and what could not be put back as late as it can."""
    unknown = any(name not in current for name in register.names)
    return register.only_in_flash, bool(register.overrides), unknown


def _lasts(step: _Step) -> bool:
    return bool(step.changed) and step.register.flash != "never"


def _cannot_save() -> Failure:
    return Failure("unsupported", "save: this reader cannot save settings", setting="save")
