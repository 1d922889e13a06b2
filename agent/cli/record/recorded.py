"""Which events a file has: all of them, in about a bit each."""

from agent.cli.record.formats import Event

_BLOCK = 4096


class Recorded:
    """An id is the gateway's instance, a dash and a count."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[str, int], int] = {}
        self._last_seq: dict[tuple[str, str], int] = {}

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def __contains__(self, event: Event) -> bool:
        instance, block, bit = _place(event)
        return bool(self._blocks.get((instance, block), 0) & bit)

    def add(self, event: Event) -> int:
        """Returns how many events of its topic were skipped right before it."""
        instance, block, bit = _place(event)
        self._blocks[instance, block] = self._blocks.get((instance, block), 0) | bit
        if not isinstance(seq := event.get("seq"), int):
            return 0
        stream = instance, str(event.get("topic"))
        last = self._last_seq.get(stream, seq)
        self._last_seq[stream] = max(last, seq)
        return max(0, seq - last - 1)


def _place(event: Event) -> tuple[str, int, int]:
    whole = str(event.get("id"))
    instance, _, count = whole.rpartition("-")
    if count.isascii() and count.isdecimal() and len(count) < 20 and count == str(int(count)):
        block, bit = divmod(int(count), _BLOCK)
        return instance, block, 1 << bit
    return whole, -1, 1
