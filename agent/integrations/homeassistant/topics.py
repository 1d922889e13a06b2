"""The ids and topics of one gateway's devices and entities."""

import re
from dataclasses import dataclass
from functools import cached_property

from agent.mqtt.topics import Topics

_NOT_IN_IDS = re.compile(r"[^A-Za-z0-9-]")


def escape(text: str) -> str:
    """Text as an id: `dock.3` becomes `dock_2E3`.

    Different texts give different ids, and none has two underscores in a row.
    """
    return _NOT_IN_IDS.sub(lambda odd: "".join(f"_{byte:02X}" for byte in odd[0].encode()), text)


@dataclass(frozen=True)
class HomeAssistantTopics:
    own: Topics
    gateway: str
    prefix: str

    @cached_property
    def node(self) -> str:
        """A level of each of the gateway's discovery topics, for the broker's ACL to name."""
        return f"{escape(self.own.base)}__{escape(self.gateway)}"

    def device_id(self, reader: str) -> str:
        return f"{self.node}__reader-{escape(reader)}"

    @property
    def gateway_config(self) -> str:
        return f"{self.prefix}/device/{self.node}/gateway/config"

    def reader_config(self, reader: str) -> str:
        return f"{self.prefix}/device/{self.node}/reader-{escape(reader)}/config"

    def tag_config(self, epc: str) -> str:
        return f"{self.prefix}/binary_sensor/{self.node}/{epc}/config"

    def tag_sensor_config(self, epc: str, key: str) -> str:
        return f"{self.prefix}/sensor/{self.node}/{epc}-{key}/config"

    def readings(self, reader: str) -> str:
        return self.own(reader, "ha", "state")

    def last_tag(self, reader: str) -> str:
        return self.own(reader, "ha", "last_tag")

    def scan(self, reader: str) -> str:
        return self.own(reader, "ha", "scan")

    def event(self, reader: str) -> str:
        return self.own(reader, "ha", "event")

    # A reader may be called "names" too: no EPC is spelt like one of its leaves.

    def presence(self, epc: str) -> str:
        return self.own("names", "ha", epc)

    @property
    def zone_event(self) -> str:
        return self.own("names", "ha", "zone")

    @property
    def sensors_status(self) -> str:
        return self.own("names", "ha", "status")
