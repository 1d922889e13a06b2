"""Asks for a name for each tag that arrives without one."""

from typing import Any

from agent.cli.name.keyboard import Keyboard
from agent.cli.remote.client import Remote, parse_json
from agent.cli.remote.gateways import ask
from agent.cli.remote.untrusted import age_s, number, table, text
from agent.model.errors import Failure
from agent.mqtt.client import Incoming

_BACKLOG_S = 30
_MAX_WAITING = 1000


class Dialogue:
    def __init__(self, remote: Remote, targets: list[str], timeout_s: float) -> None:
        self._remote = remote
        self._targets = targets
        self._timeout_s = timeout_s
        self._keyboard = Keyboard()
        self._waiting: dict[str, float | None] = {}
        """By EPC, the signal strength."""
        self._done: set[str] = set()
        self.named = 0

    def run(self) -> None:
        """Until the input ends."""
        self._check_permission()
        self._look_at_present()
        print("Hold up one tag at a time. Enter alone skips it, and Ctrl-D ends.", flush=True)
        while not self._keyboard.ended:
            self._listen()
            self._keyboard.forget_typed()
            if self._waiting:
                epc = next(iter(self._waiting))
                self._name(epc)
                self._done.add(epc)
                del self._waiting[epc]

    def _check_permission(self) -> None:
        """Before anything is typed. The gateway looks at the permission before the arguments."""
        try:
            self._ask(self._targets[0], command="set_name")
        except Failure as failure:
            if failure.code != "invalid":
                raise

    def _look_at_present(self) -> None:
        unnamed = {}
        for target in self._targets:
            tags = self._ask(target, command="get_tags").get("tags")
            for tag in map(table, tags if isinstance(tags, list) else ()):
                if "name" not in tag:
                    unnamed[text(tag.get("epc"), 124)] = tag
        if len(unnamed) == 1:
            self._offer(*unnamed.values())
        elif unnamed:
            print(f"{len(unnamed)} tags without a name are in range. Move them away first.")

    def _name(self, epc: str) -> None:
        while True:
            dbm, others = self._waiting[epc], len(self._waiting) - 1
            hints = [f"{dbm:g} dBm"] if dbm else []
            hints += [f"{others} more came"] if others else []
            print(f"Name for {epc}{''.join(f', {hint}' for hint in hints)}: ", end="", flush=True)
            while (typed := self._keyboard.line()) is None and not self._keyboard.ended:
                self._listen()
            name = (typed or "").strip()
            if not self._keyboard.is_terminal:
                print(text(name, 200) or "", flush=True)
            try:
                if name:
                    self._ask(self._targets[0], command="set_name", epc=epc, name=name)
                    self.named += 1
                return
            except Failure as failure:
                if failure.code != "invalid":
                    raise
                print(failure.message)

    def _ask(self, target: str, **request: Any) -> dict[str, Any]:
        return ask(self._remote, target, request, self._timeout_s, self._hear)

    def _listen(self) -> None:
        if message := self._remote.receive(0.05):
            self._hear(message)

    def _hear(self, message: Incoming) -> None:
        target, _, leaf = message.topic.rpartition("/")
        if leaf == "tag" and target in self._targets and not message.retained:
            event = parse_json(message.payload)
            if event.get("event") == "arrived" and (age_s(event) or 0) < _BACKLOG_S:
                self._offer(event)

    def _offer(self, tag: dict[str, Any]) -> None:
        epc = text(tag.get("epc"), 124)
        new = "name" not in tag and epc not in self._done
        if epc and new and len(self._waiting) < _MAX_WAITING:
            self._waiting[epc] = number(tag.get("rssi_dbm"))
