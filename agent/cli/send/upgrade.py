"""`send TARGET upgrade`, which can upload the image first."""

import base64
import hashlib
import secrets
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from agent.cli.remote.client import Remote
from agent.cli.send.asking import Body, ask
from agent.config.files import read_bytes
from agent.model.commands import MAX_IMAGE_BYTES
from agent.model.errors import ConfigError

_CHUNK_BYTES = 12 * 1024


def take_image(body: Body) -> bytes | None:
    if "file" not in body:
        return None
    path = Path(str(body.pop("file")))
    image = read_bytes(path, 5)
    digest = hashlib.sha256(image).hexdigest()
    if not 0 < len(image) <= MAX_IMAGE_BYTES:
        raise ConfigError(f"{path} must have 1 to {MAX_IMAGE_BYTES} bytes.")
    if str(body.setdefault("sha256", digest)).lower() != digest:
        raise ConfigError(f"{path} has the SHA-256 {digest}, not the one given.")
    return image


def upgrade(
    remote: Remote, target: str, body: Body, image: bytes | None, timeout_s: float
) -> dict[str, Body]:
    with Progress(console=Console(stderr=True)) as bars:
        if image:
            uploading = bars.add_task("Uploading", total=len(image))
            for offset in range(0, len(image), _CHUNK_BYTES):
                chunk = image[offset : offset + _CHUNK_BYTES]
                part = {
                    "id": secrets.token_hex(8),
                    "command": "upload",
                    "sha256": body["sha256"],
                    "size_bytes": len(image),
                    "offset_bytes": offset,
                    "chunk": base64.b64encode(chunk).decode(),
                }
                answers = ask(remote, [target], part, timeout_s)
                if not answers.get(target, {}).get("ok"):
                    return answers
                bars.advance(uploading, len(chunk))
        writing = bars.add_task("Upgrading", total=None)

        def show(progress: Body) -> None:
            bars.update(
                writing, completed=progress.get("sent_bytes"), total=progress.get("size_bytes")
            )

        return ask(remote, [target], body, timeout_s, show)
