"""One write to a reader's flash, for settings that it keeps nowhere else."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from agent.integrations.interface import Gateway
from agent.model.payloads import Response


def save_once(
    gateway: Gateway,
    reader: str,
    overrides: Mapping[str, Any],
    request: dict[str, Any],
    respond: Callable[[Response], None],
    granted: Collection[str] = (),
) -> None:
    """Sends a `configure` with `save` on, and then puts back what `overrides` had for `save`.

    Left on, it would write the flash at every later change. Both requests wait for an absent
    reader, in their order.
    """
    back = {"command": "configure", "save": overrides.get("save")}

    def put_back(outcome: Response) -> None:
        if outcome["ok"] or outcome["error"]["code"] == "outcome_unknown":
            gateway.submit(reader, back, lambda _: respond(outcome), ["configure"])
        else:
            respond(outcome)

    gateway.submit(reader, {**request, "command": "configure", "save": True}, put_back, granted)
