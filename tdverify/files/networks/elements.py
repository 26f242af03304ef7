"""The rows of a pandapower network, with exact values and problems reported by name."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tdverify.errors import InputError, Problem
from tdverify.files.numbers import check_quantity, from_float
from tdverify.files.text import listing, quote

ZERO = Fraction(0)
ONE = Fraction(1)

BUS_COLUMN = re.compile(r"(?:(?:from|to|hv|mv|lv)_)?bus")
NOTES = "reader_notes"  # the key under which a reader leaves its notes in a pandapower network


@dataclass(eq=False)
class Element:
    """One row. A getter notes a bad value and returns a stand-in; `Network.check` then raises."""

    network: "Network"
    table: str
    index: int
    values: dict[str, Any]

    def __str__(self) -> str:
        name = self.text("name")
        return f"{self.table} {self.index}" + (f" ({quote(name)})" if name else "")

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)

    @property
    def buses(self) -> tuple[int, ...]:
        """The buses that it is attached to; for a branch, the from or high-voltage bus first."""
        columns = [column for column in self.values if BUS_COLUMN.fullmatch(column)]
        columns.sort(key=lambda column: not column.startswith(("from", "hv")))
        if self.table == "switch" and self.text("et") == "b":
            columns.append("element")
        return tuple(self.reference(column, "bus") for column in columns)

    def reject(self, cause: str) -> None:
        self.network.reject(str(self), cause)

    def set(self, column: str, value: Any) -> None:
        """Change the value here and in the network that the AC power flow gets."""
        self.values[column] = value
        self.network.net[self.table].at[self.index, column] = value

    def text(self, column: str) -> str:
        value = self.values.get(column)
        return value if isinstance(value, str) else ""

    def flag(self, column: str, *, default: bool) -> bool:
        value = self.values.get(column)
        if value is not None and value not in (True, False):
            self.reject(f"{column} must be true or false, not {quote(str(value))}")
        return default if value is None else bool(value)

    def optional(self, column: str) -> Fraction | None:
        """The value, or None if it is absent or infinite."""
        value = self.values.get(column)
        if value is None:
            return None
        try:
            if not isinstance(value, numbers.Real):
                raise ValueError(f"must be a number, not {quote(str(value))}")
            return None if math.isinf(value) else check_quantity(from_float(float(value)))
        except (ValueError, OverflowError) as error:
            self.reject(f"{column} {error}")
            return ONE

    def number(self, column: str) -> Fraction:
        value = self.optional(column)
        if value is None:
            self.reject(f"{column} is missing or not finite")
        return ONE if value is None else value

    def positive(self, column: str) -> Fraction:
        value = self.number(column)
        if value <= 0:
            self.reject(f"{column} must be above 0, not {float(value):g}")
        return value if value > 0 else ONE

    def reference(self, column: str, table: str) -> int:
        """The index of the row of `table` that `column` names."""
        value = self.values.get(column)
        if not isinstance(value, int | float) or value not in self.network.table(table):
            self.reject(f"{column} is {value}, and the network has no such {table}")
            return -1
        return int(value)


@dataclass
class Network:
    """A pandapower network that is being modelled, and what has come up so far."""

    net: Any
    file: str
    notes: list[str] = field(default_factory=list)
    _problems: dict[Problem, None] = field(default_factory=dict)
    _tables: dict[str, dict[int, Element]] = field(default_factory=dict)

    def table(self, name: str) -> dict[int, Element]:
        if name not in self._tables:
            frame = self.net[name].astype(object)
            rows = frame.where(frame.notna(), None).to_dict("index")
            self._tables[name] = {int(i): Element(self, name, int(i), row) for i, row in rows.items()}
        return self._tables[name]

    def reload(self, name: str) -> None:
        """Read a table again after rows were added to it."""
        self._tables.pop(name, None)

    def active(self, *tables: str) -> Iterator[Element]:
        """The elements of these tables that are in service."""
        return (element for name in tables for element in self.table(name).values() if element.in_service)

    def base_kv(self, bus: int) -> Fraction:
        return self.table("bus")[bus].positive("vn_kv")

    def reject(self, place: str, cause: str) -> None:
        self._problems[Problem(self.file, place, cause)] = None

    def note(self, text: str, elements: Iterable[object]) -> None:
        """Record a modelling decision, if it applies to anything."""
        if names := listing(elements):
            self.notes.append(f"{text}: {names}.")

    def check(self) -> None:
        """Raise the problems noted since the last check, if there are any."""
        problems, self._problems = self._problems, {}
        if problems:
            raise InputError(*problems)


def element_tables(net: Any) -> list[str]:
    """The tables whose rows are parts of the network, as opposed to results, costs or types."""
    return sorted(
        name
        for name, table in net.items()
        if not name.startswith(("res_", "_"))
        and hasattr(table, "columns")
        and len(table)
        and (name == "switch" or "in_service" in table.columns)
    )
