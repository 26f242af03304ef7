"""The tables, columns and options of pandapower and MATPOWER: which are read, harmless or refused."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

_WORDS = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Entry:
    """A table's columns, or any other set of names. vocabulary.toml explains the fields."""

    read: frozenset[str] = frozenset()
    harmless: frozenset[str] = frozenset()
    refused: Mapping[str, str] = field(default_factory=dict)
    only: Mapping[str, list[object]] = field(default_factory=dict)
    whole: str = ""
    market: bool = False
    advice: str = "take it out of service, or replace it by a fixed injection"

    def __contains__(self, name: str) -> bool:
        listed = (self.read, self.harmless, self.refused, self.only)
        return bool(self.whole) or any(name in names for names in listed)


def _entry(fields: dict[str, Any]) -> Entry:
    lists: dict[str, Any] = {key: frozenset(fields.get(key, "").split()) for key in ("read", "harmless")}
    if isinstance(fields.get("refused"), str):
        lists["refused"] = dict.fromkeys(fields["refused"].split(), "")
    return Entry(**fields | lists)


PANDAPOWER_VERSION = tuple(_WORDS["pandapower_version"])
NET, OPTIONS = _entry(_WORDS["net"]), _entry(_WORDS["options"])
TABLES = {name: _entry(fields) for name, fields in _WORDS["tables"].items()}
MATPOWER = {name: _entry(fields) for name, fields in _WORDS["matpower"].items()}


def table_entry(name: str) -> Entry:
    """A table that nobody knows is refused, if its rows can be in service."""
    return TABLES.get(name, Entry(whole="refused"))
