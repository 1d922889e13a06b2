"""The configuration that came through the broker, laid over the file's."""

from contextlib import suppress

import structlog
from pydantic import ValidationError

from agent.config.models import ReaderConfig
from agent.model.errors import Failure
from agent.model.mistakes import explain
from agent.model.options import Wanted
from agent.store.notes import CONFIG, OVERRIDES, ConfigChange, Notes, OverrideTable

log = structlog.get_logger()

_SECTIONS = ("settings", "inventory", "tags", "temperature")


class Overrides:
    def __init__(self, name: str, config: ReaderConfig, notes: Notes) -> None:
        self.name = name
        self._notes = notes
        self.use_file(config)

    def use_file(self, config: ReaderConfig) -> None:
        self.config = config
        self.table, self.wanted = self.fitting(self._notes.get(OVERRIDES, self.name) or {})

    def fitting(self, table: OverrideTable) -> tuple[OverrideTable, Wanted]:
        """Like `resolve`, but an override that does not fit the file is passed over."""
        with suppress(Failure):
            return self.resolve(table)
        fits, wanted = self.resolve({"save": table["save"]} if "save" in table else {})
        for section in _SECTIONS:
            for key, value in table.get(section, {}).items():
                try:
                    fits, wanted = self.resolve(
                        {**fits, section: {**fits.get(section, {}), key: value}}
                    )
                except Failure as failure:
                    log.warning("override ignored", reader=self.name, cause=failure.message)
        return fits, wanted

    def resolve(self, table: OverrideTable) -> tuple[OverrideTable, Wanted]:
        """The overrides in their clean form, and what is wanted with them. Raises `Failure`."""
        merged = self.config.model_dump(
            include=set(Wanted.model_fields), exclude_none=True, warnings=False
        )
        if "region" in table.get("settings", {}):  # The file's frequencies go with its region.
            merged["settings"].pop("frequencies", None)
        for key, value in table.items():
            merged[key] = {**merged[key], **value} if key in _SECTIONS else value
        try:
            wanted = Wanted.model_validate(merged, strict=True)
            wanted.settings.check_power(self.config.max_power_dbm)
        except ValidationError as error:
            where, sentence = explain(error, Wanted)[0]
            known = where[:1] == ("settings",) and len(where) > 1
            raise Failure(
                "invalid", sentence, setting=str(where[1])[:60] if known else None
            ) from None
        except ValueError as error:
            raise Failure("invalid", f"{error}.") from None
        clean = wanted.model_dump(exclude_none=True, warnings=False)
        return {
            key: {name: clean[key][name] for name in value} if key in _SECTIONS else value
            for key, value in table.items()
        }, wanted

    def adopt(self, table: OverrideTable) -> None:
        self._notes.put(OVERRIDES, self.name, table or None)
        self.use_file(self.config)


def patched(table: OverrideTable, change: ConfigChange) -> OverrideTable:
    """Overrides after a change, where `None` removes one. Not yet checked."""
    table = {} if change.command == CONFIG else dict(table)
    for key, value in change.arguments.items():
        if isinstance(value, dict):
            known = Wanted.model_fields[key].annotation.model_fields  # type: ignore[union-attr]
            merged = {**table.get(key, {}), **value}
            value = {k: v for k, v in merged.items() if v is not None or k not in known} or None
        table[key] = value
    return {key: value for key, value in table.items() if value is not None}


def changed_options(old: Wanted, new: Wanted) -> list[str]:
    """What differs outside the reader, such as `tags.min_reads`."""
    return [
        f"{section}.{key}"
        for section in _SECTIONS[1:]
        for key, value in getattr(new, section)
        if getattr(getattr(old, section), key) != value
    ]
