"""The one state that a reader is in, and every way from one state to another."""

from enum import StrEnum
from typing import Literal, cast

from agent.model.payloads import Activity


class State(StrEnum):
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

_AWAKE = frozenset({State.STOPPED, State.RUNNING, State.PAUSED})
TRANSITIONS: dict[Trigger, tuple[frozenset[State], State]] = {
    "found": (frozenset({State.SEARCHING}), State.SETTING_UP),
    "ready": (frozenset({State.SETTING_UP}), State.STOPPED),
    "lost": (frozenset(State), State.SEARCHING),
    "run": (_AWAKE, State.RUNNING),
    "pause": (_AWAKE, State.PAUSED),
    "stop": (_AWAKE, State.STOPPED),
    "sleep": (_AWAKE, State.SLEEPING),
    "wake": (frozenset({State.SLEEPING}), State.STOPPED),
    "carrier_on": (_AWAKE | {State.CARRIER}, State.CARRIER),
    "carrier_off": (frozenset({State.CARRIER}), State.STOPPED),
}
"""For each trigger: the states in which it may come, and the state that follows."""


def allows(state: State, trigger: Trigger) -> bool:
    return state in TRANSITIONS[trigger][0]


def after(state: State, trigger: Trigger) -> State:
    if not allows(state, trigger):
        raise RuntimeError(f"A reader that is {state} cannot take {trigger}")
    return TRANSITIONS[trigger][1]


def activity(state: State) -> Activity:
    """As `inventory` in the `state` topic names it."""
    return "offline" if state in (State.SEARCHING, State.SETTING_UP) else cast(Activity, str(state))
