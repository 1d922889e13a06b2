"""Who takes part in a round: Select, select mode and Query, which tag access borrows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from agent.model.errors import Failure, NoAnswer
from agent.model.settings import Values
from agent.protocols.aiming import before_any_tag
from agent.protocols.driver import Register
from agent.protocols.m100 import commands, replies
from agent.protocols.m100.channel import M100Channel

_OFF: Values = {"enabled": False}
_PLAIN_QUERY: Values = {"sel": "all", "session": 0, "target": "A"}
_SETTLE_S = 0.02


class _Original(NamedTuple):
    """What to put back. `query` is `None` if it was not touched."""

    select: Values
    query: bytes | None


class Selection:
    def __init__(self, channel: M100Channel, has_query: bool, tells_select: bool) -> None:
        self._channel = channel
        self._has_query = has_query
        self._tells_select = tells_select
        self._select = _OFF
        self._mode = "never"
        self._original: _Original | None = None

    def clear(self) -> None:
        """An earlier run may have died with one tag selected, which would hide all others."""
        self._write({"select": _OFF, "select_mode": "never", "sel": "all"}, {})

    def forget(self) -> None:
        self._select, self._mode, self._original = _OFF, "never", None

    def registers(self) -> list[Register]:
        names = ("select", "select_mode", *["sel"] * self._has_query)
        select = Register(names, self._read, self._write, self._check, "never", self._blind)
        query = Register(
            ("session", "target", "q"),
            self._read_query,
            lambda wanted, _current: self._change_query(wanted),
            flash="never",
        )
        return [select, query] if self._has_query else [select]

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Under another session, target or Sel, `aim` would pick every tag but the one meant."""
        self.restore()
        try:
            self._original = _Original(self._read_select(), None)
            if self._has_query:
                word = self._channel.ask(commands.GET_QUERY)
                if not _PLAIN_QUERY.items() <= replies.query_settings(word).items():
                    self._original = self._original._replace(query=word.to_bytes(2))
                    self._channel.ask(commands.SET_QUERY, commands.query(word, _PLAIN_QUERY))
            yield
        finally:
            with suppress(Failure):  # What fails here is made up for before the next inventory.
                self.restore()

    def aim(self, offset_bits: int, mask: bytes, confirm: bool = False) -> None:
        """A reset loses the mask, and a change would then hit any tag: so `confirm` it first."""
        channel, select = self._channel, commands.select_epc(offset_bits, mask)
        resets = channel.resets
        try:
            channel.request(commands.SET_SELECT, select)
            channel.request(commands.SET_SELECT_MODE, b"\0")
            channel.idle(_SETTLE_S)
            kept = not (confirm and self._tells_select) or (
                channel.request(commands.GET_SELECT) == replies.select(select)
            )
        except Failure as failure:
            if failure.reader_code not in (None, channel.garbled):
                raise
            raise before_any_tag(failure) from None
        if not kept or channel.resets != resets:
            raise Failure("reader_error", "The reader did not keep the select", transient=True)

    def restore(self) -> None:
        if original := self._original:
            if original.query:
                self._channel.ask(commands.SET_QUERY, original.query)
            self._send(original.select, self._mode)
            self._original = None

    def _send(self, select: Values | None, mode: str) -> None:
        if select is not None:
            try:
                self._channel.ask(commands.SET_SELECT, commands.select(select))
            except Failure as failure:
                if select["enabled"] or isinstance(failure, NoAnswer):
                    raise
                # No manual shows a mask of no bits. The mode alone ends a Select as well.
        used = mode if (select or self._select)["enabled"] else "never"
        self._channel.ask(commands.SET_SELECT_MODE, bytes([commands.SELECT_MODES.index(used)]))

    def _blind(self, name: str, _value: object) -> bool:
        return name == "select_mode" or (name == "select" and not self._tells_select)

    def _read_select(self) -> Values:
        if self._select["enabled"] and self._tells_select:
            return self._channel.ask(commands.GET_SELECT)
        return self._select

    def _read(self) -> Values:
        self.restore()
        values = {"select": self._read_select(), "select_mode": self._mode}
        if self._has_query:
            values["sel"] = replies.query_settings(self._channel.ask(commands.GET_QUERY))["sel"]
        return values

    def _read_query(self) -> Values:
        self.restore()
        values = replies.query_settings(self._channel.ask(commands.GET_QUERY))
        del values["sel"]
        return values

    def _check(self, wanted: Values, current: Values) -> Values:
        """A Select filters only with the right mode and Sel, so those left out follow it."""
        wanted = dict(wanted)
        if "select" in wanted:
            if wanted["select"]["enabled"] and wanted["select"]["truncate"]:
                reason = "cannot truncate on this reader: tags would no longer send a whole EPC"
                raise Failure("unsupported", reason, setting="select")
            wanted["select"] = replies.select(commands.select(wanted["select"]))
            wanted.setdefault("select_mode", "always" if wanted["select"]["enabled"] else "never")
        if "select_mode" in wanted and self._has_query:
            select = wanted.get("select") or current.get("select", _OFF)
            by_flag = wanted["select_mode"] == "always" and select.get("target") == "SL"
            wanted.setdefault("sel", "selected" if by_flag else "all")
        return wanted

    def _write(self, wanted: Values, _current: Values) -> None:
        self.restore()
        mode = wanted.get("select_mode", self._mode)
        self._send(wanted.get("select"), mode)
        self._select, self._mode = wanted.get("select", self._select), mode
        if "sel" in wanted and self._has_query:
            self._change_query({"sel": wanted["sel"]})

    def _change_query(self, changes: Values) -> None:
        word = self._channel.ask(commands.GET_QUERY)
        if not changes.items() <= replies.query_settings(word).items():
            self._channel.ask(commands.SET_QUERY, commands.query(word, changes))
