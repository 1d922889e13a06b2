"""A connection for hearing a whole fleet."""

from paho.mqtt.reasoncodes import ReasonCode

from agent.cli.remote import Remote
from agent.model.errors import Failure
from agent.mqtt.client import Disconnected


class Listener(Remote):
    """Subscribes at QoS 0.

    At QoS 1, Mosquitto as it comes sends 1,020 retained messages and silently drops the rest.
    The session is a clean one, so QoS 1 would bring nothing back after a reconnect either.
    """

    def subscribe(self, *topics: str) -> None:
        """Raises only if the broker denies all of them."""
        client, base = self._client, self.config.base_topic
        client._granted = None
        client._paho.subscribe([(f"{base}/{topic}", 0) for topic in topics])
        try:
            client._wait(lambda: client._granted is not None, "The broker does not answer")
        except Disconnected as cause:
            raise self._lost(cause) from None
        granted: list[ReasonCode] = client._granted or []
        if all(code.is_failure for code in granted):
            raise Failure(
                "forbidden", f"The broker does not let this user read {base}/{topics[0]}."
            )
