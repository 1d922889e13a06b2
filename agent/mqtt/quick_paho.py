"""paho's client, less the cost of an ordinary acknowledgement."""

from typing import Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_SUCCESS, _NO_PROPERTIES = ReasonCode(PacketTypes.PUBACK), Properties(PacketTypes.PUBACK)
# What may follow the message id: nothing, "success" or "no matching subscribers".
_ACCEPTED = (b"", b"\0", b"\0\0", b"\x10", b"\x10\0")


class QuickPaho(paho.Client):
    """paho builds its tables of reasons and properties anew for each acknowledgement.

    That is a third of the cost of a message. This reaches into the library, which is why
    pyproject.toml bounds its minor version.
    """

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        mid = int.from_bytes(packet[:2])
        if cmd == "PUBACK" and packet[2:] in _ACCEPTED and mid in self._out_messages:
            return self._do_on_publish(mid, _SUCCESS, _NO_PROPERTIES)
        return super()._handle_pubackcomp(cmd)
