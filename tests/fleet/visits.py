"""Tags that pass one simulated reader, and the record of those that it really reported."""

from collections import Counter

EVERY_S = 2.0
_ROUND_S = 0.25
_READS = 4


class Visits:
    """Each visit is a new tag, which leaves once the reader has reported it a few times."""

    def __init__(self, wire, number):
        self.shown = Counter()
        self._wire, self._number = wire, number
        self._field = field = wire.devices[0].field
        self._due = None
        self._count = 0
        signal_dbm = field.signal_dbm

        def reported(tag, antenna):
            self.shown[tag.epc.hex().upper()] += 1
            return signal_dbm(tag, antenna)

        field.signal_dbm = reported
        wire.devices[0].speed_up(_ROUND_S)
        wire.on_tick.append(self._tick)

    def begin(self, at):
        self._due = at

    def end(self):
        with self._wire.lock:
            self._due = None

    @property
    def over(self):
        return not self._field.tags

    def _tick(self, now):
        for tag in self._field.tags:
            if self.shown[tag.epc.hex().upper()] >= _READS:
                self._field.remove(tag.epc.hex())
        if self._due is not None and now >= self._due:
            self._due += EVERY_S
            self._count += 1
            self._field.add(f"E2801170{self._number:08X}{self._count:08X}")


def due(visits_by_gateway):
    """Gateway, EPC and kind of each event that the readers' reports call for."""
    return {
        (gateway, epc, event)
        for gateway, visits in visits_by_gateway.items()
        for epc in list(visits.shown)
        for event in ("arrived", "departed")
    }
