"""Changes through the broker: noted on disk, then applied, or rolled back if the reader refuses."""

from collections.abc import Iterator
from functools import reduce

from agent.model.commands import Result
from agent.model.errors import Failure, NoAnswer
from agent.reader.settings.overrides import Overrides, changed_options, patched
from agent.reader.settings.reconciler import Reconciler
from agent.store.notes import PENDING, ConfigChange, Notes, OverrideTable, PendingConfig

_MAX_WAITING = 32


class PendingChanges:
    """New overrides go to disk first, with a note of the old ones to go back to."""

    def __init__(self, name: str, notes: Notes, overrides: Overrides) -> None:
        self._name = name
        self._notes = notes
        self._overrides = overrides

    def add(self, change: ConfigChange, offline: bool) -> bool:
        """Raises `Failure` if it is invalid. True if a note was made, which must reach the disk."""
        overrides = self._overrides
        table = overrides.resolve(patched(overrides.table, change))[0]
        if table == overrides.table and not offline:
            return False
        pending = self._pending()
        before, waiting = pending.before, [*pending.waiting, change]
        if len(waiting) > _MAX_WAITING:
            before = patched(before, waiting.pop(0))
        self._notes.put(PENDING, self._name, PendingConfig(before, waiting))
        overrides.adopt(table)
        return True

    def apply(self, reconciler: Reconciler) -> Result | Failure:
        """All that waits, or nothing. After `NoAnswer` it goes on waiting."""
        pending = self._pending()
        return self._apply(reconciler, pending, len(pending.waiting))

    def catch_up(self, reconciler: Reconciler) -> Iterator[tuple[ConfigChange, Result | Failure]]:
        """For a reader that is back. Changes go together, so that they cost one flash write."""
        pending = self._pending()
        if not (waiting := pending.waiting):
            return
        reconciler.survey(self._overrides.fitting(pending.before)[1])
        outcome = self.apply(reconciler)
        for number, change in enumerate(waiting):
            if isinstance(outcome, Failure) and len(waiting) > 1:  # Whose fault was it?
                rest = PendingConfig(self._overrides.table, waiting[number:])
                self._notes.put(PENDING, self._name, rest)
                yield change, self._apply(reconciler, rest, 1)
            else:
                yield change, outcome

    def _pending(self) -> PendingConfig:
        return self._notes.get(PENDING, self._name) or PendingConfig(self._overrides.table, [])

    def _apply(
        self, reconciler: Reconciler, pending: PendingConfig, count: int
    ) -> Result | Failure:
        overrides = self._overrides
        outcome: Result | Failure
        try:
            if count:
                table: OverrideTable = reduce(patched, pending.waiting[:count], pending.before)
                overrides.adopt(overrides.resolve(table)[0])
            before, wanted = overrides.fitting(pending.before)[1], overrides.wanted
            done = reconciler.change(wanted, before)
            outcome = {
                "changed": done.changed + changed_options(before, wanted),
                "saved": done.saved,
            }
            if wanted.save and (warning := reconciler.refusals().get("save")):
                outcome["warning"] = warning
        except NoAnswer:
            raise
        except Failure as failure:
            overrides.adopt(pending.before)
            outcome = failure
        self._notes.put(PENDING, self._name, None)
        return outcome
