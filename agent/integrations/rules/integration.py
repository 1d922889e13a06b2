"""Hears events as they happen, and submits the command of each rule that they meet."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import structlog

from agent.config.models import Config
from agent.config.rules import Rule
from agent.integrations.interface import Gateway, Integration
from agent.integrations.rules.conditions import Conditions
from agent.model.bus import Event
from agent.model.clock import Clock
from agent.model.payloads import Response

log = structlog.get_logger()


@dataclass
class _ActiveRule:
    rule: Rule
    conditions: Conditions
    ready_at: float = -math.inf
    unanswered: bool = False
    """Then it does not fire again, so that a pallet of tags cannot fill the reader's queue."""


class Rules(Integration):
    """`publish` puts an answer on a reader's `response` topic."""

    def __init__(
        self,
        config: Config,
        gateway: Gateway,
        clock: Clock,
        publish: Callable[[str, Response], None],
    ) -> None:
        self._gateway = gateway
        self._clock = clock
        self._publish = publish
        self._lock = threading.Lock()
        self._rules: list[_ActiveRule] = []
        self.reload(config)

    def reload(self, config: Config) -> None:
        """A rule that has not changed keeps its cooldown."""
        unmatched, active = list(self._rules), []
        for number, rule in enumerate(config.rules):
            same = next((n for n, old in enumerate(unmatched) if old.rule == rule), None)
            kept = None if same is None else unmatched.pop(same)
            active.append(kept or _ActiveRule(rule, Conditions(rule)))
            if doubt := active[-1].conditions.doubt(self._gateway.names()):
                log.warning("a rule is in doubt", rule=number, cause=doubt)
        self._rules = active

    def on_events(self, events: Sequence[Event]) -> None:
        for number, active in enumerate(self._rules):
            if self._is_ready(active):
                kind, met_by = active.rule.on, active.conditions.met_by
                if event := next((e for e in events if e["event"] == kind and met_by(e)), None):
                    self._fire(number, active, event)

    def _is_ready(self, active: _ActiveRule) -> bool:
        return not active.unanswered and self._clock.now() >= active.ready_at

    def _fire(self, number: int, active: _ActiveRule, event: Event) -> None:
        with self._lock:
            if not self._is_ready(active):
                return
            active.unanswered, active.ready_at = True, self._clock.now() + active.rule.cooldown_s
        # With no id, which would have to reach the disk before the command could start.
        answered, run = partial(self._answered, number, active, event), active.rule.run
        self._gateway.submit(run.reader, run.request(), answered, ["control"])

    def _answered(self, number: int, active: _ActiveRule, event: Event, answer: Response) -> None:
        active.unanswered, run = False, active.rule.run
        answer["id"] = f"rule-{number}-{event['id']}"
        self._publish(run.reader, answer)
        cause: Event = {key: event[key] for key in ("epc", "name", "alarm") if key in event}
        facts = {"rule": number, "on": event["event"], **cause, "command": run.command}
        if "error" in answer:
            log.warning("rule failed", **facts, cause=answer["error"]["message"])
        else:
            log.info("rule fired", **facts)
