"""`[[rules]]`: an event that meets some conditions runs one `control` command."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from agent.model.commands import COMMANDS, Name
from agent.model.mistakes import did_you_mean, explain, shown
from agent.model.options import DAY_S
from agent.model.payloads import AlarmName
from agent.model.values import NUMBER, Model, choice

MAX_RULES = 1000

Seconds = Annotated[float, Field(ge=0, le=365 * DAY_S), NUMBER]
Kind = Literal["arrived", "departed", "entered", "moved", "left", "raised", "cleared"]

_OF_TAGS = ("arrived", "departed", "entered", "moved", "left")
_GOES_WITH = {
    "named": _OF_TAGS,
    "tags": _OF_TAGS,
    "reader": ("arrived", "departed", "raised", "cleared"),
    "from": ("moved", "left"),
    "to": ("entered", "moved"),
    "alarm": ("raised", "cleared"),
    "min_away_s": ("arrived",),
}
_CONTROL = [name for name, spec in COMMANDS.items() if spec.permission == "control"]


class Run(Model):
    """Further keys are the command's arguments."""

    model_config = ConfigDict(extra="allow")

    reader: str
    command: str

    @model_validator(mode="after")
    def _is_a_control_command(self) -> Self:
        if self.command not in _CONTROL:
            raise ValueError(f"needs as command one of {', '.join(_CONTROL)}")
        arguments = COMMANDS[self.command].arguments
        try:
            arguments.model_validate(self.model_extra, strict=True)
        except ValidationError as error:
            _, sentence = explain(error, arguments, f"an argument of {self.command}")[0]
            raise ValueError(f"has a mistake: {sentence.rstrip('.?')}") from None
        return self

    @property
    def sets_pin(self) -> int | None:
        return self.request()["pin"] if self.command == "set_gpio" else None

    def request(self) -> dict[str, Any]:
        return self.model_dump(exclude={"reader"})


class Rule(Model):
    model_config = ConfigDict(serialize_by_alias=True)

    on: Annotated[Kind, choice()]
    named: bool | None = None
    tags: Annotated[list[Name], Field(min_length=1, max_length=10_000)] | None = None
    reader: str | None = None
    origin: str | None = Field(None, alias="from")
    to: str | None = None
    alarm: Annotated[AlarmName, choice()] | None = None
    min_away_s: Seconds | None = None
    cooldown_s: Seconds = 0
    run: Run

    @model_validator(mode="before")
    @classmethod
    def _one_tag_is_a_list(cls, table: Any) -> Any:
        """Not split at commas, which a name may have."""
        one = isinstance(table, dict) and isinstance(table.get("tags"), str)
        return {**table, "tags": [table["tags"]]} if one else table

    @model_validator(mode="after")
    def _can_fire(self) -> Self:
        for key in self.model_dump(exclude_none=True, by_alias=True):
            if self.on not in (kinds := _GOES_WITH.get(key, (self.on,))):
                raise ValueError(f"has {key}, which goes only with on = {', '.join(kinds)}")
        if self.min_away_s is not None and self.named is False:
            raise ValueError("has min_away_s, but only named tags have a time away")
        return self

    def check_names(self, where: str, readers: Collection[str], zones: Collection[str]) -> None:
        for key, value, noun, known in (
            ("reader", self.reader, "reader", readers),
            ("run.reader", self.run.reader, "reader", readers),
            ("from", self.origin, "zone", zones),
            ("to", self.to, "zone", zones),
        ):
            if value is not None and value not in known:
                wrong = f'{where}.{key} names "{shown(value)}", but there is no such {noun}.'
                raise ValueError((wrong + did_you_mean(value, known)).rstrip(".?"))
