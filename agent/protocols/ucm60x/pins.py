"""The four pins of later firmware."""

from agent.model.commands import GetGpio, Result, SetGpio
from agent.model.errors import Failure
from agent.protocols.ucm60x import commands
from agent.protocols.ucm60x.channel import UcmChannel


def get_gpio(channel: UcmChannel, arguments: GetGpio) -> Result:
    levels = enumerate(channel.ask(commands.GET_GPIO), 1)
    return {"pins": {str(pin): on for pin, on in levels if arguments.pin in (None, pin)}}


def set_gpio(channel: UcmChannel, arguments: SetGpio) -> Result:
    """Drivers and the vendor's firmware use pin and level. The manual prints four levels."""
    if arguments.value == "input":
        raise Failure("unsupported", "This reader's pins have a fixed direction")
    try:
        channel.ask(commands.SET_GPIO, bytes([arguments.pin, bool(arguments.value)]))
    except Failure:
        levels = channel.ask(commands.GET_GPIO)
        if _takes_pin_and_level(channel, levels):  # It would take four levels for a pin's number.
            raise
        levels[arguments.pin - 1] = bool(arguments.value)
        channel.ask(commands.SET_GPIO, bytes(levels))
    return get_gpio(channel, GetGpio())


def _takes_pin_and_level(channel: UcmChannel, levels: list[bool]) -> bool:
    try:
        channel.ask(commands.SET_GPIO, bytes([1, levels[0]]))
    except Failure:
        return False
    return True
