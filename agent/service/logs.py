"""Logs: readable on a terminal, with real fields in the journal, and JSON otherwise."""

import contextlib
import json
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from agent.config.models import LogConfig
from agent.service import systemd

_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
_RENAMED = {"MESSAGE": "DETAIL", "PRIORITY": "DETAIL_PRIORITY"}  # The journal's own fields.

Writer = Callable[[int, EventDict], None]


def set_up(config: LogConfig | None = None) -> None:
    """May be called again, and then applies to the loggers that are bound already too."""
    config = config or LogConfig()
    form = config.format
    terminal = bool(sys.stderr and sys.stderr.isatty())
    if form == "auto":
        form = "console" if terminal else "journal" if systemd.has_journal() else "json"
    if form == "journal":
        _outlet.write = _Journal()
    elif form == "console":
        _outlet.write = _StandardError(
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            _printable,
            structlog.dev.ConsoleRenderer(
                colors=terminal, exception_formatter=structlog.dev.plain_traceback, sort_keys=False
            ),
        )
    else:
        _outlet.write = _StandardError(
            structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()
        )
    _outlet.least_urgent = _PRIORITIES[config.level]
    structlog.configure(
        [structlog.processors.add_log_level, structlog.processors.format_exc_info, _outlet],
        structlog.make_filtering_bound_logger(0),
        logger_factory=structlog.ReturnLoggerFactory(),
    )


class _Outlet:
    """A bound logger keeps its processors for good, so level and format live in this one."""

    least_urgent: int
    write: Writer

    def __call__(self, _logger: WrappedLogger, _method: str, entry: EventDict) -> NoReturn:
        if (priority := _PRIORITIES[entry["level"]]) <= self.least_urgent:
            # A log that cannot be written, on a full disk say, must not stop the daemon.
            with contextlib.suppress(OSError, ValueError):
                self.write(priority, entry)
        raise structlog.DropEvent


_outlet = _Outlet()


class _StandardError:
    def __init__(self, *renderers: Processor) -> None:
        self._renderers = renderers
        self._to_journal = systemd.stderr_is_journal()

    def __call__(self, priority: int, entry: EventDict) -> None:
        level = entry["level"]
        rendered: Any = entry
        for renderer in self._renderers:
            rendered = renderer(None, level, rendered)
        prefix = f"<{priority}>" if self._to_journal else ""  # The journal takes it off again.
        if sys.stderr:
            sys.stderr.write(f"{prefix}{rendered}\n")
            sys.stderr.flush()


class _Journal:
    def __init__(self) -> None:
        self._send = systemd.journal_sender()

    def __call__(self, priority: int, entry: EventDict) -> None:
        values = {k: _as_text(v) for k, v in entry.items() if v is not None and k != "level"}
        shown = dict(_printable(None, "", values))
        event, exception = shown.pop("event", ""), shown.pop("exception", None)
        message = " ".join((event, *(f"{key}={value}" for key, value in shown.items())))
        fields = {
            **{_field_name(key): value for key, value in values.items()},
            "MESSAGE": f"{message}\n{exception}" if exception else message,
            "PRIORITY": priority,
            "SYSLOG_IDENTIFIER": "uhf2mqtt",
        }
        self._send(*(f"{k}={v}".encode(errors="backslashreplace") for k, v in fields.items()))


def _field_name(key: str) -> str:
    """The journal drops a field unless its name is capitals, digits and inner underscores."""
    name = re.sub(r"[^A-Z0-9]", "_", key.upper()).lstrip("_0123456789")[:64] or "DETAIL"
    return _RENAMED.get(name, name)


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _printable(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
    """Text from a request or a reader must not steer the terminal, or pass for another line."""
    return {
        key: ascii(value)
        if isinstance(value, str) and key != "exception" and not value.isprintable()
        else value
        for key, value in entry.items()
    }
