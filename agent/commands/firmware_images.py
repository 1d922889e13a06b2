"""Firmware images, known by their SHA-256: uploaded in chunks, or lying in a folder."""

import base64
import contextlib
import hashlib
from pathlib import Path

from agent.model.commands import MAX_IMAGE_BYTES, Result, Upload
from agent.model.errors import Failure


class FirmwareImages:
    """Holds one upload, in memory: an image is used once, and SD cards wear."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._name = ("", 0)
        self._data = bytearray()

    def use_folder(self, folder: Path | None) -> None:
        self._folder = folder

    def upload(self, part: Upload) -> Result:
        try:
            chunk = base64.b64decode(part.chunk, validate=True)
        except ValueError:
            raise Failure("invalid", "chunk must be Base64.") from None
        if self._name != (part.sha256, part.size_bytes):
            self._name, self._data = (part.sha256, part.size_bytes), bytearray()
        if part.offset_bytes > len(self._data):
            raise Failure(
                "invalid", f"The next chunk must begin at offset_bytes {len(self._data)}."
            )
        if part.offset_bytes + len(chunk) > part.size_bytes:
            raise Failure("invalid", "The chunk ends past size_bytes.")
        self._data[part.offset_bytes : part.offset_bytes + len(chunk)] = chunk
        complete = len(self._data) == part.size_bytes
        if complete and _digest(self._data) != part.sha256:
            self._data = bytearray()
            raise Failure("invalid", "The image does not have that SHA-256. Upload it again.")
        return {"received_bytes": len(self._data), "complete": complete}

    def find(self, sha256: str) -> bytes:
        """The whole image, checked."""
        if self._data and _digest(self._data) == sha256:
            return bytes(self._data)
        with contextlib.suppress(OSError):
            for path in sorted(self._folder.iterdir()) if self._folder else ():
                with contextlib.suppress(OSError):
                    fits = path.is_file() and 0 < path.stat().st_size <= MAX_IMAGE_BYTES
                    if fits and _digest(image := path.read_bytes()) == sha256:
                        return image
        raise Failure(
            "invalid", "No whole image has that SHA-256. Upload it, or put it in firmware_dir."
        )


def _digest(data: bytes | bytearray) -> str:
    return hashlib.sha256(data).hexdigest().upper()
