"""Notices a gateway whose name has changed, as a container's host name does at each start."""

import structlog

from agent.store.notes import GATEWAY, Notes

log = structlog.get_logger()


def warn_if_changed(name: str, notes: Notes) -> None:
    if (before := notes.get(GATEWAY)) not in (None, name):
        log.warning(
            "the gateway's name has changed, and with it its topics and Home Assistant devices",
            before=before,
            gateway=name,
            advice=f'To keep the old name, put gateway = "{before}" at the top of the '
            "configuration, or set UHF2MQTT_GATEWAY. The default is the host name.",
        )
    notes.put(GATEWAY, "", name)
