"""A gateway with rules in simulated time, and the outputs and inputs of each family."""

from agent.config.models import Config
from agent.integrations.rules.integration import Rules
from agent.simulator.registry import DEVICES
from tests.support.simulated import Gateway

WITH_OUTPUTS = ["ucm60x", "r2000", "m100", "id01"]
ROUND_S = {"r2000": 0.9}
"""A command waits for the end of a round that nothing can stop."""


def switching(family, on=True, **more):
    """The command for the family's first output."""
    if family == "id01":
        return {"command": "set_relay", "on": on, **more}
    return {"command": "set_gpio", "pin": 3 if family == "r2000" else 1, "value": on, **more}


def output_of(device):
    if hasattr(device, "relay"):
        return device.relay
    if hasattr(device, "outputs"):
        return device.outputs[3]
    return bool(device.gpio[0] if hasattr(device, "gpio") else device.ram.outputs.get(1))


def set_input(device, level):
    """An id01's trigger, or pin 2."""
    if hasattr(device, "triggered"):
        device.triggered = level
    elif hasattr(device, "gpio"):
        device.gpio = device.gpio[:1] + bytes([level]) + device.gpio[2:]
    else:
        device.inputs[2] = int(level)


class Gate(Gateway):
    """`switched` has each change of the output: when its request was written, and the level."""

    def __init__(self, family="ucm60x", *quirks, config=None, **table):
        self.switched, self.answers, self._written_at = [], [], 0
        self._more = config or {}
        super().__init__(DEVICES[family](quirks=quirks), protocol=family, **table)
        self.port.on_bytes = self._on_bytes
        self.until(lambda: self.session.online)
        self.run(1)

    @property
    def levels(self):
        return [level for _, level in self.switched]

    def start(self):
        self.config, self._more = self.config | self._more, {}
        super().start()
        config = Config.model_validate(self.config)
        self.rules = Rules(config, self.readers, self.clock, lambda _, a: self.answers.append(a))

    def reload(self, name="door", **table):
        super().reload(name, **table)
        self.rules.reload(Config.model_validate(self.config))

    def on_events(self, events):
        super().on_events(events)
        self.rules.on_events(events)

    def _on_bytes(self, sent, _data):
        if (level := output_of(self.device)) != [False, *self.levels][-1]:
            self.switched.append((self._written_at, level))
        if sent:
            self._written_at = self.clock.time
