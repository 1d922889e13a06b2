"""What is wanted of one reader: the part of its table that may also come through the broker."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agent.model.settings import ReaderSettings
from agent.model.values import LISTED, NUMBER, Epc, EpcPrefix, Model, choice

Mode = Literal["stream", "session", "switch", "buffer", "custom", "poll"]
ExtraData = Literal["none", "tid", "epc", "user", "sensor", "gb_info", "gb_code", "kiloway"]
Prefixes = Annotated[list[EpcPrefix], Field(max_length=1000), LISTED]
Celsius = Annotated[float, Field(ge=-40, le=150), NUMBER]

DAY_S = 86400


class TriggerOptions(Model):
    """Read only while an input is active, and for `hold_s` after."""

    pin: Annotated[int, Field(ge=1, le=4), NUMBER] = 1
    level: Annotated[Literal["high", "low"], choice()] = "high"
    hold_s: Annotated[float, Field(ge=0, le=DAY_S), NUMBER] = 5


class InventoryOptions(Model):
    """How the reader looks for tags."""

    enabled: bool = True
    mode: Annotated[Mode, choice()] = "stream"
    data: Annotated[ExtraData, choice()] = "none"
    data_words: Annotated[int, Field(ge=1, le=64), NUMBER] = 6
    rounds: Annotated[int, Field(ge=1, le=254), NUMBER] = 10
    rest_ms: Annotated[int, Field(ge=0, le=255), NUMBER] = 0
    period_ms: Annotated[int, Field(ge=50, le=1500), NUMBER] = 300
    record_layout: Annotated[Literal["auto", "fixed", "length", "temperature"], choice()] = "auto"
    trigger: TriggerOptions | None = None


class TagOptions(Model):
    """How reads become events."""

    depart_after_s: Annotated[float, Field(ge=0.1, le=30 * DAY_S), NUMBER] = 5
    repeat_s: Annotated[float, Field(ge=0, le=30 * DAY_S), NUMBER] = 0
    min_reads: Annotated[int, Field(ge=1, le=10_000), NUMBER] = 1
    min_rssi_dbm: Annotated[float, Field(ge=-128, le=0), NUMBER] | None = None
    stay_rssi_dbm: Annotated[float, Field(ge=-128, le=0), NUMBER] | None = None
    reference: Epc | None = None
    include: Prefixes = Field(default_factory=list)
    exclude: Prefixes = Field(default_factory=list)
    max_present: Annotated[int, Field(ge=1, le=1_000_000), NUMBER] = 100_000


class TemperatureOptions(Model):
    """When the reader counts as too hot."""

    poll_s: Annotated[float, Field(ge=0, le=DAY_S), NUMBER] = 10
    raise_c: Celsius = 75
    clear_c: Celsius = 70
    quiet_s: Annotated[float, Field(ge=0, le=DAY_S), NUMBER] = 30
    pause: bool = False

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.clear_c >= self.raise_c:
            raise ValueError(f"needs clear_c ({self.clear_c:g}) below raise_c ({self.raise_c:g})")
        return self


class Wanted(Model):
    """The shape of a `config` message, and of the changeable part of a reader's table."""

    save: bool = False
    settings: ReaderSettings = Field(default_factory=ReaderSettings)
    inventory: InventoryOptions = Field(default_factory=InventoryOptions)
    tags: TagOptions = Field(default_factory=TagOptions)
    temperature: TemperatureOptions = Field(default_factory=TemperatureOptions)

    @property
    def view(self) -> object:
        """All that has a say in which tags are present."""
        return self.settings, self.inventory, self.tags.model_copy(update={"repeat_s": 0})
