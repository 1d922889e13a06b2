"""`send TARGET config`: the retained message, which waits for a gateway that is away."""

import orjson
from pydantic import ValidationError

from agent.cli.remote.client import Remote
from agent.cli.send import asking, notes
from agent.cli.send.asking import Body
from agent.commands.parsing import parse_arguments
from agent.model.commands import COMMANDS
from agent.model.errors import ConfigError, Failure
from agent.model.mistakes import explain
from agent.model.options import Wanted


def check(body: Body, clear: bool, has_words: bool) -> None:
    """A gateway that is away could not say what is wrong, so all that can be is checked here."""
    if clear == has_words:
        raise ConfigError(
            "config replaces all overrides. Give either the new ones, as in "
            "settings.power_dbm=18, or --clear for none."
        )
    given = {key: value for key, value in body.items() if key != "id"}
    try:
        parse_arguments(COMMANDS["configure"], given)
        Wanted.model_validate(_without_nulls(given), strict=True)
    except Failure as failure:
        raise ConfigError(failure.message) from None
    except ValidationError as error:
        # Whether the keys of a table fit together also depends on the gateway's own file.
        if mistakes := [text for where, text in explain(error, Wanted) if len(where) > 1]:
            raise ConfigError("\n".join(mistakes)) from None


def _without_nulls(table: Body) -> Body:
    return {
        key: _without_nulls(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }


def publish(remote: Remote, pattern: str, targets: list[str], body: Body | None) -> list[str]:
    """Returns the targets that can answer now. `None` deletes the message."""
    away = asking.absent(remote, targets)
    # A gateway that is away never hears of a deletion, so it is left a message with no overrides.
    payload = orjson.dumps(body or {})
    remote.retain([f"{target}/config" for target in away], payload)
    if away:
        _check_retained(remote, pattern, list(away), payload)
        notes.tell(f"The broker keeps it for {asking.listed(list(away), away)}.")
    present = [target for target in targets if target not in away]
    remote.subscribe(f"{pattern}/response")
    remote.retain([f"{target}/config" for target in present], payload if body else b"")
    return present


def _check_retained(remote: Remote, pattern: str, targets: list[str], payload: bytes) -> None:
    """Under MQTT 3.1.1 a message that the broker denies looks accepted."""
    missing = {f"{target}/config" for target in targets}
    for message in remote.retained(f"{pattern}/config", quiet_s=3):
        missing -= {message.topic} if message.payload == payload else set()
        if not missing:
            return
    raise Failure(
        "forbidden",
        f"The broker does not show the message on {remote.config.base_topic}/{min(missing)}. "
        "Let this user write and read that topic.",
    )
