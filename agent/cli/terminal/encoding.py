"""Printing names that the terminal's encoding may not have."""

import io
import sys


def tolerate_any_text(utf_8: bool = False) -> None:
    """Such a character prints as `?`. With `utf_8`, for what a program reads, none is lost."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", encoding="utf-8" if utf_8 else None)
