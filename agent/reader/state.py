"""The one state that a reader is in, and every way from one state to another."""

from enum import StrEnum
from typing import Literal, cast

from agent.model.payloads import Activity


class ReaderState(StrEnum):
    SEARCHING = "searching"
    SETTING_UP = "setting_up"
    STOPPED = "stopped"
    RUNNING = "running"
    PAUSED = "paused"
    """It is meant to read, and must not."""
    SLEEPING = "sleeping"
    CARRIER = "carrier"


Trigger = Literal[
    "found", "ready", "lost", "run", "pause", "stop", "sleep", "wake", "carrier_on", "carrier_off"
]

_AWAKE = frozenset({ReaderState.STOPPED, ReaderState.RUNNING, ReaderState.PAUSED})
TRANSITIONS: dict[Trigger, tuple[frozenset[ReaderState], ReaderState]] = {
    "found": (frozenset({ReaderState.SEARCHING}), ReaderState.SETTING_UP),
    "ready": (frozenset({ReaderState.SETTING_UP}), ReaderState.STOPPED),
    "lost": (frozenset(ReaderState), ReaderState.SEARCHING),
    "run": (_AWAKE, ReaderState.RUNNING),
    "pause": (_AWAKE, ReaderState.PAUSED),
    "stop": (_AWAKE, ReaderState.STOPPED),
    "sleep": (_AWAKE, ReaderState.SLEEPING),
    "wake": (frozenset({ReaderState.SLEEPING}), ReaderState.STOPPED),
    "carrier_on": (_AWAKE | {ReaderState.CARRIER}, ReaderState.CARRIER),
    "carrier_off": (frozenset({ReaderState.CARRIER}), ReaderState.STOPPED),
}
"""For each trigger: the states in which it may come, and the state that follows."""


def allows(state: ReaderState, trigger: Trigger) -> bool:
    return state in TRANSITIONS[trigger][0]


def after(state: ReaderState, trigger: Trigger) -> ReaderState:
    if not allows(state, trigger):
        raise RuntimeError(f"A reader that is {state} cannot take {trigger}")
    return TRANSITIONS[trigger][1]


def activity(state: ReaderState) -> Activity:
    """As `inventory` in the `state` topic names it."""
    return (
        "offline"
        if state in (ReaderState.SEARCHING, ReaderState.SETTING_UP)
        else cast(Activity, str(state))
    )
