"""Logs: readable on a terminal, with real fields in the journal, and JSON otherwise."""

import contextlib
import json
import logging
import sys
from typing import Any

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from agent.service import systemd
from agent.settings.config import LogConfig

_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}


def set_up(config: LogConfig | None = None) -> None:
    config = config or LogConfig()
    form = config.format
    if form == "auto":
        form = "console" if sys.stderr.isatty() else "journal" if systemd.has_journal() else "json"
    processors: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.format_exc_info,
    ]
    if form == "journal":
        processors.append(_Journal())
    elif form == "console":
        processors += [
            structlog.processors.TimeStamper("%H:%M:%S", utc=False),
            _printable,
            structlog.dev.ConsoleRenderer(
                colors=sys.stderr.isatty(),
                exception_formatter=structlog.dev.plain_traceback,
                sort_keys=False,
            ),
        ]
    else:
        processors += [structlog.processors.TimeStamper("iso"), structlog.processors.JSONRenderer()]
    structlog.configure(
        processors,
        structlog.make_filtering_bound_logger(getattr(logging, config.level.upper())),
        logger_factory=lambda *_names: _StandardError(),
    )


class _StandardError:
    """A log that cannot be written, on a full disk say, must not stop the daemon."""

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = msg


class _Journal:
    def __init__(self) -> None:
        self._send = systemd.journal_sender()

    def __call__(self, _logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
        event, level = entry.pop("event"), entry.pop("level")
        values = {key: _as_text(value) for key, value in entry.items() if value is not None}
        details = " ".join(f"{key}={value}" for key, value in values.items() if key != "exception")
        message = "\n".join(filter(None, (f"{event} {details}".strip(), values.get("exception"))))
        # MESSAGE is the journal's own field, so ours is called DETAIL there.
        fields = {("DETAIL" if key == "message" else key.upper()): v for key, v in values.items()}
        with contextlib.suppress(OSError):
            self._send(
                message,
                PRIORITY=_PRIORITIES[level],
                SYSLOG_IDENTIFIER="uhf2mqtt",
                EVENT=event,
                **fields,
            )
        raise structlog.DropEvent


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _printable(_logger: WrappedLogger, _method: str, entry: EventDict) -> EventDict:
    """Text from a request or a reader must not steer the terminal."""
    return {
        key: ascii(value)
        if isinstance(value, str) and key != "exception" and not value.isprintable()
        else value
        for key, value in entry.items()
    }
