"""Configuration through the broker: applied at once, or pending until the reader is back."""

from functools import reduce
from typing import Any

from agent.commands.request import CONFIG, Outlet, Request
from agent.config.models import ReaderConfig
from agent.model.commands import Configure, Result
from agent.model.errors import Failure, LineError, NoAnswer, Stopping
from agent.model.payloads import response
from agent.reader.session import Connected, Session
from agent.reader.settings.overrides import Table, changed_options, patched

_MAX_WAITING = 32

Change = list[Any]
"""A request as it is noted on disk: id, command and arguments."""


class Configuring:
    """New overrides go to disk first, with a note of the old ones to go back to if refused."""

    def __init__(self, session: Session, outlet: Outlet) -> None:
        self._session = session
        self._outlet = outlet
        self._key = f"pending/{session.name}"
        session.set_up = self._set_up

    def configure(self, request: Request) -> Result:
        session, overrides = self._session, self._session.overrides
        assert isinstance(request.arguments, Configure)
        change = [request.id, request.command, request.arguments.given()]
        table, wanted = overrides.resolve(_patched(overrides.table, change))
        pending = session.store.note(self._key) or {"before": overrides.table, "waiting": []}
        if len(waiting := [*pending["waiting"], change]) > _MAX_WAITING:
            pending = {"before": _patched(pending["before"], waiting.pop(0))}
        options = changed_options(overrides.wanted, wanted)
        if "inventory.enabled" in options:
            session.switched = None
        if table != overrides.table or not session.online:
            session.store.put(self._key, {**pending, "waiting": waiting})
            overrides.adopt(table)
            session.durable()
        if (connected := session.connected) and session.online:
            try:
                connected.radio.halt()
                return self._apply(connected, pending["before"])
            except (NoAnswer, LineError, Stopping) as error:
                if not isinstance(error, Stopping):
                    session.lose(LineError(str(error), getattr(error, "reason", "silence")))
        session.use_options()
        return {"pending": True, "changed": options, "saved": False}

    def reload(self, config: ReaderConfig) -> None:
        """Takes up a changed file."""
        session = self._session
        before = session.wanted, session.config.max_power_dbm
        session.config = config
        session.overrides.use_file(config)
        session.flash.per_day = config.max_flash_writes_per_day
        session.use_options()
        if before[0].inventory.enabled != session.wanted.inventory.enabled:
            session.switched = None
        if (connected := session.connected) and before != (session.wanted, config.max_power_dbm):
            connected.reconciler.max_power_dbm = config.max_power_dbm
            connected.radio.halt()
            session.end_carrier(connected)  # A save would keep it.
            session.asleep = False
            connected.driver.ping()
            session.establish(connected)

    def _set_up(self, connected: Connected) -> None:
        session = self._session
        if not (pending := session.store.note(self._key)):
            session.establish(connected)
            return
        # Pending changes go first, and together, so that all of it costs one flash write.
        before, waiting = pending["before"], pending["waiting"]
        connected.reconciler.survey(session.overrides.fitting(before)[1])
        outcome = self._try(connected, before, waiting, len(waiting))
        for number, (request_id, command, _) in enumerate(waiting):
            own = outcome
            if isinstance(outcome, Failure) and len(waiting) > 1:  # Whose fault was it?
                own = self._try(connected, session.overrides.table, waiting[number:], 1)
            session.on_change()
            self._outlet.respond(session.name, response(request_id, command, own))
        session.establish(connected)

    def _try(
        self, connected: Connected, before: Table, waiting: list[Change], count: int
    ) -> Result | Failure:
        """Applies the first `count` of the waiting changes."""
        overrides = self._session.overrides
        self._session.store.put(self._key, {"before": before, "waiting": waiting})
        try:
            overrides.adopt(overrides.resolve(reduce(_patched, waiting[:count], before))[0])
            return self._apply(connected, before)
        except NoAnswer:
            raise
        except Failure as failure:
            overrides.adopt(before)
            self._settle()
            return failure

    def _apply(self, connected: Connected, old_table: Table) -> Result:
        session = self._session
        before, wanted = session.overrides.fitting(old_table)[1], session.wanted
        try:
            mode = wanted.inventory.mode
            if mode != before.inventory.mode and (refusal := connected.driver.mode_refusal(mode)):
                raise Failure("unsupported", refusal)
            outcome = connected.reconciler.change(wanted, before)
        except NoAnswer:
            raise
        except Failure:
            session.overrides.adopt(old_table)
            self._settle()
            raise
        self._settle()
        result = {
            "changed": outcome.changed + changed_options(before, wanted),
            "saved": outcome.saved,
        }
        if wanted.save and "save" in connected.reconciler.refused:
            result["warning"] = connected.reconciler.refused["save"]
        return result

    def _settle(self) -> None:
        self._session.store.put(self._key, None)
        self._session.use_options()


def _patched(table: Table, change: Change) -> Table:
    _, command, arguments = change
    return patched({} if command == CONFIG else table, arguments)
