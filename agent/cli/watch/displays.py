"""The two ways to show what comes from the broker: a live screen, and JSON lines."""

import contextlib
import io
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Protocol

from rich.console import Console
from rich.live import Live
from rich.text import Text

from agent.cli.remote.client import Remote, parse_json
from agent.cli.remote.selection import Selection
from agent.cli.remote.untrusted import to_json
from agent.cli.terminal.encoding import tolerate_any_text
from agent.cli.watch import view
from agent.cli.watch.polling import REQUEST, Polling
from agent.cli.watch.table import TagTable
from agent.config.broker import BrokerConfig
from agent.model.errors import Failure
from agent.mqtt.client import Incoming

_OF_GATEWAY = ("status", "heartbeat", "alarm", "zone")
_OF_READER = ("status", "state", "tag", "alarm")
_FRAMES_PER_S = 4


class Display(Protocol):
    topics: list[str]

    def shown(self) -> contextlib.AbstractContextManager[object]: ...

    def connected(self, remote: Remote) -> None: ...

    def lost(self, failure: Failure) -> None: ...

    def serve(self, remote: Remote) -> bool:
        """Waits a moment for a message, and returns whether one came."""


def choose(
    selection: Selection, config: BrokerConfig, as_json: bool = False, page: str = ""
) -> Display:
    """`page` is the address of a web page, which the screen then points to."""
    if as_json or not sys.stdout.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return Lines(selection, config)
    return Screen(selection, config, page)


class Lines:
    """Sends nothing. Commands and responses are left out: they may hold a tag's password."""

    def __init__(self, selection: Selection, config: BrokerConfig) -> None:
        self.topics = selection.topics(_OF_GATEWAY, _OF_READER)
        self._selection = selection
        self._config = config
        self._lost = False

    def shown(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def connected(self, remote: Remote) -> None:
        if self._lost:
            print(f"Connected to {remote.address} again.", file=sys.stderr)
        self._lost = False

    def lost(self, failure: Failure) -> None:
        if not self._lost:
            print(f"{failure.message.rstrip('.')}. Trying again.", file=sys.stderr)
        self._lost = True

    def serve(self, remote: Remote) -> bool:
        message = remote.receive(0.2)
        if message and self._selection.split(message.topic):
            # Unbuffered, so that a pipe that is full or closed cannot hold up the exit.
            data = memoryview(f"{self._line(message)}\n".encode())
            while data:
                data = data[os.write(sys.stdout.fileno(), data) :]
        return message is not None

    def _line(self, message: Incoming) -> str:
        head: dict[str, object] = {"topic": f"{self._config.base_topic}/{message.topic}"}
        if message.retained:
            head["retained"] = True
        body = parse_json(message.payload)
        if body and not body.keys() & {"topic", "retained"}:
            with contextlib.suppress(RecursionError):
                return to_json(head | body)
        key = "status" if message.topic.endswith("/status") else "text"
        return to_json({**head, key: message.payload.decode(errors="replace")})


class Screen:
    """Drawn by a thread of Rich's, so that it goes on while the broker is being waited for."""

    def __init__(self, selection: Selection, config: BrokerConfig, page: str = "") -> None:
        self.topics = selection.topics(_OF_GATEWAY, (*_OF_READER, "response"))
        self._selection = selection
        self._address = config.address
        self._title = f"{config.base_topic}/{selection.pattern}  Ctrl-C ends"
        if page:
            self._title += f"  page {page.rstrip('/')}"
        self._console = Console(force_terminal=True, force_interactive=True)
        self._lock = threading.Lock()
        self._tag_table = TagTable(selection)
        self._polling = Polling(self._tag_table)
        self._trouble: str | None = None

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        """What is logged meanwhile is printed afterwards, where it can be read."""
        tolerate_any_text()
        live = Live(
            console=self._console,
            screen=True,
            refresh_per_second=_FRAMES_PER_S,
            redirect_stdout=False,
            redirect_stderr=False,
            get_renderable=self._frame,
        )
        held = io.StringIO()
        try:
            with contextlib.redirect_stderr(held):
                live.start()
                yield
        finally:
            with contextlib.suppress(OSError):  # The terminal may have been closed.
                live.stop()
                sys.stderr.write(held.getvalue())

    def connected(self, remote: Remote) -> None:
        """Begins afresh, as tags may have departed unheard."""
        self._address = remote.address
        with self._lock:
            log, self._tag_table = self._tag_table.log, TagTable(self._selection)
            self._tag_table.log = log
            self._polling, self._trouble = Polling(self._tag_table), None

    def lost(self, failure: Failure) -> None:
        self._trouble = f"{failure.message.rstrip('.')}. Trying again."

    def serve(self, remote: Remote) -> bool:
        with self._lock:
            targets = self._polling.due(time.monotonic())
        try:
            for target in targets:
                remote.request(target, REQUEST, expiry_s=3)
            message = remote.receive(0.1)
        except Failure as failure:
            if failure.code != "forbidden":
                raise
            with self._lock:
                self._polling.denied(failure, time.monotonic())
            return False
        if message:
            with self._lock:
                taker = self._polling if message.topic.endswith("/response") else self._tag_table
                taker.take(message, time.monotonic())
        return message is not None

    def _frame(self) -> Text:
        width, height = self._console.size
        with self._lock:
            note = self._trouble or self._polling.note
            title = f"{self._address}  {self._title}"
            lines = view.draw(self._tag_table, title, note, width, height)
        frame = Text("\n", no_wrap=True, overflow="crop").join(lines)
        if self._console.options.ascii_only:
            frame.plain = frame.plain.translate(view.TO_ASCII)
        return frame
