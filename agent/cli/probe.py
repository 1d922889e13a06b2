"""`uhf2mqtt probe`."""

import json
from typing import Annotated

import typer
from serial.tools import list_ports

from agent.config.models import check_port
from agent.line.line import Line
from agent.line.ports import Port, stable_name
from agent.line.probing import Prober, usual_bauds
from agent.model.errors import ConfigError
from agent.model.mistakes import shown
from agent.protocols.driver import Driver
from agent.protocols.registry import FAMILIES


def command(
    port: Annotated[str | None, typer.Argument(help="A device, socket:// or rfc2217://.")] = None,
    baud: Annotated[int | None, typer.Option(min=1200, help="Try only this rate.")] = None,
    address: Annotated[int, typer.Option(min=0, max=255, help="On a shared RS-485 line.")] = 0,
) -> None:
    """Identify the reader on PORT. With no PORT, list the ports without writing to them."""
    if port is None:
        _list_ports()
        return
    try:
        line = Line(Port(check_port(port)))
    except ValueError as error:
        raise ConfigError(f"PORT {error}.") from None
    driver = _find(line, baud, address)
    identity = driver.identity
    facts = {
        "protocol": identity.protocol,
        "model": identity.model,
        "firmware": identity.firmware,
        "baud": line.baud if line.has_baud else None,
        "note": None if identity.answers else "it streams tags, but answers no command",
    }
    for key, value in facts.items():
        if value:
            print(f"# {key}: {shown(value)}")
    print("\n[readers.door]")
    print(f"port = {json.dumps(stable_name(line.port), ensure_ascii=False)}")
    print(f'protocol = "{identity.protocol}"')
    if line.has_baud:
        print(f"baud = {line.baud}")
    if address:
        print(f"address = {address}")


def _find(line: Line, baud: int | None, address: int) -> Driver:
    families = list(FAMILIES.values())
    bauds = [baud] * 3 if baud else usual_bauds(families)
    line.open(bauds[0])
    try:
        prober = Prober(line)
        for rate in bauds if line.has_baud else bauds[:3]:
            if driver := prober.try_at(families, rate, address):
                return driver
        raise prober.not_found()
    finally:
        line.close()


def _list_ports() -> None:
    ports = sorted(list_ports.comports())
    for port in ports:
        known = port.description not in (None, "n/a", port.name)
        print(stable_name(port.device) + (f"  ({shown(port.description)})" if known else ""))
    print("Run `uhf2mqtt probe PORT` on one." if ports else "No serial port was found.")
