"""`uhf2mqtt schema`."""

import json

from agent.cli.schema import asyncapi


def command() -> None:
    """Print every topic, payload and command as an AsyncAPI 3 document."""
    print(json.dumps(asyncapi.document(), indent=2))
