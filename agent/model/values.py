"""Value types that read input the way people write it."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_HEX_DECORATION = re.compile(r"(?:^|(?<=[\s:,-]))0[xX]|[\s:,-]")
_HEX_DIGITS = re.compile(r"[0-9A-Fa-f]*")


class Model(BaseModel):
    """Input from a user: unknown keys are mistakes, and values never appear in errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
        allow_inf_nan=False,
        defer_build=True,
    )


def clean_hex(text: str) -> str:
    """Upper-case hex digits from text with any case, spaces, colons, dashes or `0x`."""
    digits = _HEX_DECORATION.sub("", text)
    if not _HEX_DIGITS.fullmatch(digits):
        raise ValueError("must be hex digits (0-9, A-F)")
    return digits.upper()


def hex_digits(least: int, most: int, multiple: int = 2) -> AfterValidator:
    """Validates hex text of `least` to `most` digits."""

    def check(text: str) -> str:
        digits = clean_hex(text)
        if not least <= len(digits) <= most:
            span = str(most) if least == most else f"{least} to {most}"
            raise ValueError(f"must have {span} hex digits, not {len(digits)}")
        if len(digits) % multiple:
            raise ValueError(f"must have a multiple of {multiple} hex digits, not {len(digits)}")
        return digits

    return AfterValidator(check)


def choice(
    case: Callable[[str], str] = str.lower, aliases: Mapping[str, object] | None = None
) -> BeforeValidator:
    """Lets a `Literal` be written in any letter case, or by another of its names."""

    def fold(value: object) -> object:
        if not isinstance(value, str):
            return value
        folded = case(value.strip())
        return (aliases or {}).get(folded, folded)

    return BeforeValidator(fold)


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_list(value: object) -> object:
    """One value stands for a list of one; text may separate its items with commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return [value] if isinstance(value, int | float) else value


NUMBER = BeforeValidator(_no_boolean)
LISTED = BeforeValidator(_as_list)
SORTED = AfterValidator(lambda items: sorted(set(items)))

Byte = Annotated[int, Field(ge=0, le=255), NUMBER]
Antenna = Annotated[int, Field(ge=1, le=8), NUMBER]
Epc = Annotated[str, hex_digits(2, 124)]
EpcPrefix = Annotated[str, hex_digits(1, 124, 1)]
