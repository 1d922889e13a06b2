"""`uhf2mqtt decode`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.decode.capture import Stretch, read_capture
from agent.config.files import read_bytes
from agent.model.errors import ConfigError, Failure
from agent.protocols.driver import Family
from agent.protocols.registry import FAMILIES

MAX_MB = 16
_SAMPLE_BYTES = 20_000


def command(
    capture: Annotated[
        list[str] | None, typer.Argument(help="A file, or hex digits. Default: standard input.")
    ] = None,
    protocol: Annotated[str, typer.Option(help=f"auto, {', '.join(FAMILIES)}")] = "auto",
) -> None:
    """Explain captured bytes, as one JSON line a frame.

    It takes raw bytes, a reader's recording, or text as a serial monitor, a
    log or a hex dump printed it, up to 16 MB. Times, offsets and prose are
    passed over. It exits 1 if no frame has a right checksum.
    """
    if (protocol := protocol.lower()) not in ("auto", *FAMILIES):
        raise ConfigError(f"--protocol must be auto or one of {', '.join(FAMILIES)}.")
    stretches = read_capture(_input(capture or []))
    families = [family for name, family in FAMILIES.items() if protocol in ("auto", name)]
    family = max(families, key=lambda family: _understood(family, stretches))
    frames = 0
    for stretch in stretches:
        for frame in family.explain(bytes(stretch.data)):
            frames += frame["kind"] != "noise"
            _print(family, stretch, frame)
        if stretch.masked:
            _print(family, stretch, {"kind": "masked", "hex": stretch.masked})
    if not frames:
        raise Failure("invalid", "No frame has a right checksum. Check the bytes and baud rate.")


def _input(words: list[str]) -> bytes:
    if words in ([], ["-"]):
        data = sys.stdin.buffer.read(MAX_MB * 1_000_000 + 1)
        if len(data) > MAX_MB * 1_000_000:
            raise ConfigError(f"The capture is larger than the limit of {MAX_MB} MB.")
        return data
    text = " ".join(words)
    if len(words) == 1 and len(text) < 250 and (Path(text).exists() or "/" in text or "." in text):
        return read_bytes(Path(text), MAX_MB)
    return text.encode(errors="replace")


def _understood(family: Family, stretches: list[Stretch]) -> tuple[int, int]:
    """Families that share a framing see the same frames, and take the other's for requests."""
    framed = understood = looked_at = 0
    for stretch in stretches:
        sample = bytes(stretch.data[: _SAMPLE_BYTES - looked_at])
        for frame in family.explain(sample):
            framed += len(frame["hex"]) * (frame["kind"] != "noise")
            understood += len(frame["hex"]) * (frame["kind"] not in ("noise", "request"))
        if (looked_at := looked_at + len(sample)) >= _SAMPLE_BYTES:
            break
    return framed, understood


def _print(family: Family, stretch: Stretch, frame: dict[str, Any]) -> None:
    known = {"protocol": family.name} if frame["kind"] not in ("noise", "masked") else {}
    direction = {"direction": stretch.direction} if stretch.direction else {}
    print(json.dumps({**known, **direction, **frame}))
