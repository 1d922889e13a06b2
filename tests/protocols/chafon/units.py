"""Simulated units of both dialects under the real session, in simulated time."""

import pytest

from tests.support.reading import reading
from tests.support.simulated import Gateway

GETTERS = {0x21, 0x36, 0x77}
POLLED = 'work_mode = "polled"'
DIALECTS = pytest.mark.parametrize("unit", [(), ("288",)], ids=["18", "288"])


def online(*quirks, **table):
    return reading("chafon", *quirks, **table)


def started(device, **table):
    gateway = Gateway(device, protocol="chafon", **table)
    gateway.until(lambda: gateway.session.online)
    gateway.run(3)
    return gateway


def codes(device):
    return [device.code_of(request) for request in device.requests]


def arrivals(gateway):
    return [event for _, event in gateway.events if event["event"] == "arrived"]


def alarm(gateway, name):
    events = (event for _, event in gateway.events if event.get("alarm") == name)
    return next(events, {}).get("message", "")
