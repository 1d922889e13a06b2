"""Regions: a code with the first and last of 60 channels, or 04 with a plan of one's own."""

from typing import NamedTuple

from agent.model.errors import Failure
from agent.model.settings import Values
from agent.protocols import unknown

CHANNELS_KHZ = (*range(865_000, 868_001, 500), *range(902_000, 928_001, 500))
_NAMES = {1: "us", 2: "eu", 3: "cn"}
_CODES = {name: code for code, name in _NAMES.items()}
_KHZ = {"us": (902_000, 928_000), "eu": (865_000, 868_000), "cn": (920_000, 925_000)}
"""The ucm60x manuals leave the channels of "cn" open."""
_CUSTOM = 4


class Regions(NamedTuple):
    """The families differ in how they give the step of a custom plan."""

    step_bytes: int
    step_khz: int

    def decode(self, data: bytes) -> Values:
        if data[0] == _CUSTOM and len(data) == 5 + self.step_bytes:
            name, start = "custom", int.from_bytes(data[-3:])
            step, many = int.from_bytes(data[1:-4]) * self.step_khz, data[-4]
        elif data[0] in _NAMES and data[1] <= data[2] < len(CHANNELS_KHZ):
            name, start = _NAMES[data[0]], CHANNELS_KHZ[data[1]]
            step, many = 500, data[2] - data[1] + 1
        else:
            return dict.fromkeys(("region", "frequencies"), unknown.value(data))
        plan = {"start_khz": start, "step_khz": step, "count": many}
        return {"region": name, "frequencies": plan}

    def encode(self, wanted: Values) -> bytes:
        if raw := unknown.data(wanted["region"]):
            return raw
        plan = wanted.get("frequencies")
        if plan and wanted["region"] == "custom":
            step = (plan["step_khz"] // self.step_khz).to_bytes(self.step_bytes)
            return bytes([_CUSTOM, *step, plan["count"], *plan["start_khz"].to_bytes(3)])
        low, high = _KHZ[wanted["region"]]
        first = CHANNELS_KHZ.index(plan["start_khz"] if plan else low)
        last = first + plan["count"] - 1 if plan else CHANNELS_KHZ.index(high)
        return bytes([_CODES[wanted["region"]], first, last])

    def check(self, wanted: Values, _current: Values) -> Values:
        region = wanted.get("region", "custom")
        if region not in (*_KHZ, "custom"):
            raise Failure("unsupported", 'must be "eu", "us", "cn" or "custom" on this reader')
        plan = wanted.get("frequencies")
        if region == "custom":
            if plan is None:
                raise Failure("invalid", 'needs frequencies when it is "custom"')
            most = (256**self.step_bytes - 1) * self.step_khz
            if plan["step_khz"] % self.step_khz or plan["step_khz"] > most:
                reason = f"needs a step_khz that is a multiple of {self.step_khz}, up to {most}"
                raise Failure("invalid", reason, setting="frequencies")
            return {"region": region, "frequencies": plan}
        if plan is None:
            return wanted
        (low, high), start = _KHZ[region], plan["start_khz"]
        last = start + 500 * (plan["count"] - 1)
        if plan["step_khz"] != 500 or start % 500 or start < low or last > high:
            raise Failure(
                "invalid",
                f'must lie on the 500 kHz steps from {low} to {high} kHz in region "{region}"; '
                'for others, set region to "custom"',
                setting="frequencies",
            )
        return wanted
