"""Chooses the URL and the version of MQTT for each connection."""

import contextlib
from collections.abc import Callable

from agent.config.broker import Address, BrokerConfig
from agent.mqtt.client import Client, Will
from agent.mqtt.disconnected import NO_RETAIN, UNSUPPORTED_VERSION, Disconnected

_MORE_TRIES_OF_5 = 3


class Dialer:
    """Version 5 is asked for at every connection, so a fall back to 3.1.1 is never for good.

    3.1.1 is taken if the broker refuses 5, or hangs up on it four times while it accepts 3.1.1.
    Hang-ups of a broker that has spoken 5 in this run never cause that. `Connection` calls
    `upgrade` at growing intervals for as long as a 3.1.1 connection stands.
    """

    def __init__(
        self,
        config: BrokerConfig,
        make_client: Callable[[BrokerConfig, bool], Client],
        will: Will | None = None,
    ) -> None:
        """`make_client` is given one broker, and whether to speak version 5."""
        self._brokers = config.brokers
        self._make_client = make_client
        self._will = will
        self._first = 0
        self._speak_5: set[Address] = set()

    def connect(self) -> Client:
        """Tries each URL once. If none answers, raises with all their causes."""
        causes: list[tuple[BrokerConfig, Disconnected]] = []
        first, self._first = self._first, 0
        for broker in self._brokers[first:] + self._brokers[:first]:
            try:
                return self._negotiate(broker)
            except Disconnected as cause:
                causes.append((broker, cause))
        if len(causes) == 1:
            raise causes[0][1]
        raise Disconnected("; ".join(f"{broker.address}: {cause}" for broker, cause in causes))

    def avoid(self, client: Client) -> None:
        """Its broker accepts a connection and is of no use, so the next turn begins behind it."""
        self._first = (self._brokers.index(client.config) + 1) % len(self._brokers)

    def upgrade(self, client: Client) -> Client | None:
        """A connection under version 5 in place of this one, if its broker now has that."""
        if client.v5 or client.config.version != "auto":
            return None
        with contextlib.suppress(Disconnected):
            return self._open(client.config, v5=True)
        return None

    def _negotiate(self, broker: BrokerConfig) -> Client:
        try:
            return self._open(broker, v5=broker.version != "3.1.1")
        except Disconnected as cause:
            if broker.version != "auto":
                raise
            if cause.code == UNSUPPORTED_VERSION:
                return self._open(broker, v5=False)
            if not cause.hung_up or broker.address in self._speak_5:
                raise
        # Some 3.1.1 brokers just hang up on version 5. So does a proxy whose broker is restarting,
        # which is why version 5 is asked for again once the broker is known to be there.
        client = self._open(broker, v5=False)
        for _ in range(_MORE_TRIES_OF_5):
            if better := self.upgrade(client):
                client.close(cleanly=True)
                return better
        return client

    def _open(self, broker: BrokerConfig, v5: bool, may_retain: bool = True) -> Client:
        client, will = self._make_client(broker, v5), self._will
        try:
            client.connect(will and will._replace(retain=will.retain and may_retain))
        except Disconnected as cause:
            client.close()
            if cause.code == NO_RETAIN and may_retain:
                return self._open(broker, v5, may_retain=False)
            raise
        if v5:
            self._speak_5.add(broker.address)
        return client
