"""`reader_swapped`: the reader on this port has the id that another configured reader had."""

from agent.events.alarms import Alarms
from agent.store.notes import READER_ID, Notes


class SwapAlarm:
    """While it stands, a reader keeps the id that it had, so that both of a pair are noticed."""

    def __init__(self, name: str, notes: Notes, alarms: Alarms) -> None:
        self._name = name
        self._notes = notes
        self._alarms = alarms
        self._found: str | None = None

    @property
    def standing(self) -> bool:
        return "reader_swapped" in self._alarms

    def found(self, uuid: str | None) -> None:
        self._found = uuid
        self.review()

    def review(self) -> None:
        ids = {name: self._notes.get(READER_ID, name) for name in self._notes.names(READER_ID)}
        owners = [name for name, uuid in ids.items() if uuid == self._found]
        # Cheap modules may all have one id, so only a change of id counts.
        if not owners or self._name in owners or self._name not in ids:
            self.accept()
            return
        message = (
            f"This is the reader that was {owners[0]}, so it is paused. Swap the cables back, or "
            "give each a port that lasts (/dev/serial/by-id or by-path). If it was moved on "
            "purpose, send accept_reader."
        )
        self._alarms.raise_("reader_swapped", message=message)

    def accept(self) -> None:
        had = self._notes.get(READER_ID, self._name)
        self._notes.put(READER_ID, self._name, self._found or had or "")
        self._alarms.clear("reader_swapped")
