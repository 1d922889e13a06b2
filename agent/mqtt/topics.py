"""The topic tree, under `<base_topic>/<gateway>/`."""

from collections.abc import Sequence

from agent.config.models import GATEWAY_TOPICS

READER_TOPICS = (
    "status",
    "state",
    "tag",
    "alarm",
    "command",
    "config",
    "response",
    "progress",
    "ha",
)
"""Everything at or below these belongs to the daemon."""


class Topics:
    def __init__(self, base: str, gateway: str) -> None:
        self.base = base
        self.prefix = f"{base}/{gateway}/"

    def __call__(self, *levels: str) -> str:
        return self.prefix + "/".join(levels)

    def may_respond_on(self, topic: str, reader: str, others: Sequence[str], barred: str) -> bool:
        """Whether a request may have its answer there: never on a topic of any gateway's own."""
        if topic == self(reader, "response"):
            return True
        if not topic.isprintable() or "+" in topic or "#" in topic or len(topic) > 1000:
            return False
        if topic.count("/") > 50 or _below(topic, barred):
            return False
        if not _below(topic, self.base):
            return any(_below(topic, other) for other in others)
        levels = topic[len(self.base) + 1 :].split("/")
        of_gateway = len(levels) == 2 and levels[1] in GATEWAY_TOPICS
        of_reader = len(levels) > 2 and levels[2] in READER_TOPICS
        mine = topic.startswith(self.prefix)
        # Elsewhere in the tree, `<anything>/<anything>/response` is a natural name for a client.
        return not of_gateway and not (of_reader and (mine or levels[2] != "response"))


def _below(topic: str, prefix: str) -> bool:
    return topic == prefix or topic.startswith(f"{prefix}/")
