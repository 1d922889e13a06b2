"""The manual's pages, and the examples in them."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text, language):
    return re.findall(rf"^ *```(?:{language})\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE)


def commands(text):
    """The arguments of each `uhf2mqtt` command that a shell block runs."""
    lines = "".join(blocks(text, "sh|console")).replace("\\\n", "").splitlines()
    found = (re.search(r"^ *(?:\$ |sudo |\w+=\S+ )*uhf2mqtt (.*)", line) for line in lines)
    return [
        shlex.split(re.split(" 2?[>|&]", match[1])[0], comments=True) for match in found if match
    ]
