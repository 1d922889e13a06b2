"""Settings that live in a reader. A driver offers those that its reader has."""

from collections.abc import Container
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from agent.model.values import LISTED, NUMBER, SORTED, Antenna, Byte, Model, choice, hex_digits

Values = dict[str, Any]
"""Settings by name, in the form that JSON can hold."""

LOWEST_KHZ = 840_000
HIGHEST_KHZ = 960_000


def _whole(value: float) -> float:
    return int(value) if value == int(value) else value


def _session(value: object) -> object:
    names = {f"{prefix}{n}": n for n in range(4) for prefix in ("s", "S")}
    return names.get(value, value) if isinstance(value, str) else value


Dbm = Annotated[float, Field(ge=0, le=33), NUMBER, AfterValidator(_whole)]
Power = Annotated[
    Annotated[Dbm, Tag("<one>")]
    | Annotated[list[Dbm], Field(min_length=1, max_length=8), Tag("<many>")],
    Discriminator(lambda value: "<many>" if isinstance(value, list) else "<one>"),
]
Region = Annotated[
    Literal["eu", "us", "cn", "cn800", "kr", "custom"],
    choice(aliases={"etsi": "eu", "fcc": "us", "chn": "cn", "china": "cn", "korea": "kr"}),
]
LinkProfile = Annotated[
    Literal["D0", "D1", "D2", "D3", "D4", "D5", "D6", "D7", "D8", "D9", "DA", "DB", "DC"],
    choice(lambda text: text.upper().removeprefix("0X")),
]
Bank = Annotated[Literal["reserved", "epc", "tid", "user"], choice()]
Milliseconds = Annotated[int, Field(ge=0, le=65535), NUMBER]
Channels = Annotated[list[Byte], Field(max_length=64), LISTED, SORTED]


class Frequencies(Model):
    """`count` channels, `step_khz` apart, from `start_khz` up."""

    start_khz: Annotated[int, Field(ge=LOWEST_KHZ, le=HIGHEST_KHZ), NUMBER]
    step_khz: Annotated[int, Field(ge=25, le=65535), NUMBER] = 500
    count: Annotated[int, Field(ge=1, le=255), NUMBER] = 1

    @model_validator(mode="after")
    def _within_band(self) -> Self:
        if self.start_khz + self.step_khz * (self.count - 1) > HIGHEST_KHZ:
            raise ValueError(f"must end at or below {HIGHEST_KHZ} kHz")
        return self


class DutyCycle(Model):
    """Time with the radio on, then off. Both 0: always on."""

    on_ms: Milliseconds
    off_ms: Milliseconds

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if (self.on_ms or self.off_ms) and min(self.on_ms, self.off_ms) < 10:
            raise ValueError("needs on_ms and off_ms of at least 10, or both 0")
        return self


class Select(Model):
    """A Gen2 Select, which lets only matching tags take part in inventory."""

    enabled: bool = True
    target: Annotated[Literal["S0", "S1", "S2", "S3", "SL"], choice(str.upper)] = "SL"
    action: Annotated[int, Field(ge=0, le=7), NUMBER] = 0
    bank: Bank = "epc"
    offset_bits: Annotated[int, Field(ge=0, le=0xFFFFFFFF), NUMBER] = 32
    length_bits: Byte | None = None
    mask: Annotated[str, hex_digits(0, 64, 1)] = ""
    truncate: bool = False

    @model_validator(mode="after")
    def _mask_covers_length(self) -> Self:
        if self.length_bits is None and len(self.mask) * 4 > 255:
            raise ValueError("needs length_bits, as a mask holds at most 255 bits")
        if (self.length_bits or 0) > len(self.mask) * 4:
            raise ValueError("has a mask shorter than length_bits")
        return self


class ReaderSettings(Model):
    """A setting that is left out is left alone."""

    power_dbm: Power | None = None
    temporary_power_dbm: Dbm | None = None
    antennas: Annotated[list[Antenna], Field(min_length=1), LISTED, SORTED] | None = None
    region: Region | None = None
    frequencies: Frequencies | None = None
    link_profile: LinkProfile | None = None
    session: Annotated[int, Field(ge=0, le=3), NUMBER, BeforeValidator(_session)] | None = None
    target: Annotated[Literal["A", "B"], choice(str.upper)] | None = None
    duty_cycle: DutyCycle | None = None
    keepalive_ms: Milliseconds | None = None
    select: Select | None = None
    buzzer: bool | None = None
    antenna_check: bool | None = None

    channel: Byte | None = None
    hopping: bool | None = None
    channels: Channels | None = None
    select_mode: Annotated[Literal["always", "never", "access"], choice()] | None = None
    q: Annotated[int, Field(ge=0, le=15), NUMBER] | None = None
    sel: Annotated[Literal["all", "selected", "unselected"], choice()] | None = None
    mixer_gain_db: Byte | None = None
    if_gain_db: Byte | None = None
    signal_threshold: Annotated[int, Field(ge=0, le=65535), NUMBER] | None = None

    power_level: Annotated[int, Field(ge=0, le=150), NUMBER] | None = None
    device_number: Byte | None = None
    work_mode: Annotated[Literal["polled", "timed", "triggered"], choice()] | None = None
    read_interval_ms: Annotated[int, Field(ge=10, le=1000), NUMBER] | None = None
    fast_read: bool | None = None
    output: Annotated[Literal["rs485", "wiegand", "rs232"], choice()] | None = None
    output_id: Annotated[Literal["epc", "tid"], choice()] | None = None
    tag_mode: (
        Annotated[Literal["single", "multiple", "6b_single", "6b_multiple"], choice()] | None
    ) = None
    antenna_cycling: bool | None = None
    wiegand_bits: (
        Annotated[Literal[26, 32, 34], choice(aliases={"26": 26, "32": 32, "34": 34})] | None
    ) = None
    wiegand_pulse_us: Annotated[int, Field(ge=10, le=2550, multiple_of=10), NUMBER] | None = None
    wiegand_period_us: Annotated[int, Field(ge=100, le=25500, multiple_of=100), NUMBER] | None = (
        None
    )
    wiegand_repeats: Annotated[int, Field(ge=1, le=3), NUMBER] | None = None
    wiegand_interval_ms: Annotated[int, Field(ge=10, le=100, multiple_of=10), NUMBER] | None = None
    trigger_enabled: bool | None = None
    trigger_level: Annotated[Literal["low", "high"], choice()] | None = None
    trigger_hold_ms: Annotated[int, Field(ge=0, le=24000, multiple_of=100), NUMBER] | None = None
    repeat_filter: bool | None = None
    repeat_filter_s: Annotated[int, Field(ge=1, le=255), NUMBER] | None = None
    relay_enabled: bool | None = None
    relay_hold_s: Annotated[int, Field(ge=1, le=255), NUMBER] | None = None
    sensor_calibrated: bool | None = None
    sensor_signal: bool | None = None

    scan_time_ms: Annotated[int, Field(ge=300, le=25500, multiple_of=100), NUMBER] | None = None

    def values(self) -> Values:
        """The settings that are given."""
        return self.model_dump(exclude_none=True, warnings=False)

    def check_power(self, max_power_dbm: float | None) -> None:
        """Raises `ValueError` if a power is above the limit."""
        if max_power_dbm is None:
            return
        for name in ("power_dbm", "temporary_power_dbm"):
            if (power := highest(getattr(self, name))) > max_power_dbm:
                raise ValueError(
                    f"settings.{name} is {power:g}, above max_power_dbm ({max_power_dbm:g})"
                )


def highest(power: float | list[float] | None) -> float:
    """The highest of a power that may be given per antenna."""
    return max(power) if isinstance(power, list) else power or 0


def not_offered(name: str, offered: Container[str]) -> str:
    """The end of a sentence about a setting that a reader lacks, with what it has in its place."""
    instead = {
        "power_dbm": ("power_level", "on a scale of its own"),
        "temporary_power_dbm": ("power_level", "on a scale of its own"),
        "power_level": ("power_dbm", "in dBm"),
    }
    other, how = instead.get(name, ("", ""))
    hint = f", which sets its power {how}: use settings.{other}" if other in offered else ""
    return f"is not a setting of this reader{hint}"
