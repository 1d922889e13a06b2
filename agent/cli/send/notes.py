"""What `send` tells on standard error, beside the answers."""

import shlex
import sys

from agent.cli.terminal.columns import wrapped

SAVE_STAYS_ON = (
    "save=true stays on as an override: every later change of a setting then costs a flash write."
)


def tell(text: str) -> None:
    print(wrapped(text), file=sys.stderr)


def tell_that_save_stays_on(target: str) -> None:
    send = f"  uhf2mqtt send {shlex.quote(target)}"
    tell(f"{SAVE_STAYS_ON} To end that:")
    print(f"{send} configure save=null", file=sys.stderr)
    tell("For a single write, leave it out and then:")
    print(f"{send} save", file=sys.stderr)
