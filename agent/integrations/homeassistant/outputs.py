"""A reader's relay and pins, learned from the answers that any client gets."""

from agent.model.commands import Arguments, GetGpio, Result, SetGpio, SetRelay
from agent.model.errors import Failure

Levels = dict[str, bool | None]
"""By entity. `None` is unknown."""


def levels_learned(arguments: Arguments, outcome: Result | Failure) -> Levels:
    levels: Levels = {}
    if isinstance(arguments, SetRelay):
        levels["relay"] = arguments.on
    elif isinstance(arguments, SetGpio):
        level = None if arguments.value == "input" else bool(arguments.value)
        levels[f"pin_{arguments.pin}"] = level
    elif not isinstance(arguments, GetGpio):
        return {}
    if isinstance(outcome, Failure):
        return dict.fromkeys(levels) if outcome.code == "outcome_unknown" else {}
    return levels | {f"pin_{pin}": bool(on) for pin, on in outcome.get("pins", {}).items()}
