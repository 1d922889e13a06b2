"""A reader's `command` and `config` topics, and where the answers to them go."""

import orjson
import structlog

from agent.commands.admission import Admission, Submission
from agent.config.models import Config
from agent.model.errors import Failure
from agent.model.payloads import Response
from agent.mqtt.client import Incoming
from agent.mqtt.message import Message
from agent.mqtt.outgoing import Outgoing
from agent.mqtt.topics import Topics

log = structlog.get_logger()


class RequestTopics:
    def __init__(
        self, reader: str, config: Config, topics: Topics, outgoing: Outgoing, admission: Admission
    ) -> None:
        self._reader = reader
        self._others = config.mqtt.response_topics, config.homeassistant.discovery_prefix
        self._topics = topics
        self._outgoing = outgoing
        self._admission = admission
        self._warned_of_replay = False

    def command(self, message: Incoming) -> None:
        if message.retained and message.payload and not self._warned_of_replay:
            log.warning("retained command ignored", reader=self._reader, topic=message.topic)
            self._warned_of_replay = True
        self._admission.command(self._submission(message))

    def configuration(self, message: Incoming) -> None:
        self._admission.configuration(self._submission(message))

    def _submission(self, message: Incoming) -> Submission:
        usual, refusal = self._topics(self._reader, "response"), None
        topic, correlation = message.response_topic or usual, message.correlation
        if not self._topics.may_respond_on(topic, self._reader, *self._others):
            topic = usual
            refusal = Failure(
                "invalid",
                f"The response topic must be below {self._topics.base}/ or one of "
                "mqtt.response_topics, and none of a gateway's own.",
            )

        def respond(answer: Response) -> None:
            self._outgoing.reply(Message(topic, orjson.dumps(answer), correlation=correlation))

        return Submission(message.payload, respond, message.retained, message.at_connect, refusal)
