"""The rows of a pandapower network, with exact values and problems reported by name."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

from tdverify.files.numbers import check_quantity, from_float
from tdverify.files.text import listing, quote
from tdverify.grid import BusId
from tdverify.grid.balanced.vocabulary import table_entry
from tdverify.grid.bus_names import plain_name
from tdverify.support.errors import InputError, Problem

ZERO = Fraction(0)
ONE = Fraction(1)

# Keys under which a reader leaves things in a pandapower network.
NOTES = "reader_notes"
BUS_NAMES = "reader_bus_names"  # by index, for the buses that the source names in text
MW_RATED = "reader_mw_rated"  # the lines whose `max_i_ka` stands for a limit on MW
PER_UNIT = "reader_per_unit"  # true if the source's voltages and currents are only a choice of base
CURVE_TABLES = "reader_curve_tables"  # the rows of pandapower's two tables of capability curves
# By table and index, what MATPOWER has and pandapower lacks.
ANGLE_LIMITS = "reader_angle_limits"  # the least and the most degrees across a branch
SLOPED_LIMITS = "reader_sloped_limits"  # two points of a unit's lower limit on Mvar, and two of its upper
MVAR_PER_MW = "reader_mvar_per_mw"  # of a dispatchable load; None if its limits do not say

_BUS_COLUMN = re.compile(r"(?:(?:from|to|hv|mv|lv)_)?bus")
_BUS_COLUMNS = {
    "bus": (),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(("line", "impedance"), ("from_bus", "to_bus")),
    **dict.fromkeys(
        ("load", "motor", "ward", "sgen", "storage", "gen", "shunt", "ext_grid", "switch"), ("bus",)
    ),
}
ELEMENTS = tuple(_BUS_COLUMNS)
ZIP_COLUMNS = ("const_i_p_percent", "const_z_p_percent", "const_i_q_percent", "const_z_q_percent")


def bus_columns(table: str, columns: Iterable[str]) -> tuple[str, ...]:
    """The columns that attach a table's rows to buses. A user's own never count, whatever their names."""
    return _BUS_COLUMNS[table] if table in _BUS_COLUMNS else tuple(filter(_BUS_COLUMN.fullmatch, columns))


@dataclass(eq=False)
class Element:
    """One row. A getter notes a bad value and returns a stand-in; `Network.check` then raises."""

    network: "Network"
    table: str
    index: int
    values: dict[str, Any]

    def __str__(self) -> str:
        number = self.network.bus_id(self.index) if self.table == "bus" else self.index
        return f"{self.table} {number}" + (f" ({quote(self.name)})" if self.name else "")

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def label(self) -> str:
        """A branch's name in the model."""
        return f"{self.table}{self.index}"

    @property
    def in_service(self) -> bool:
        return self.table == "switch" or self.flag("in_service", default=True)

    @property
    def voltage_dependent(self) -> bool:
        return self.table == "load" and any(map(self.number, ZIP_COLUMNS))

    @property
    def bus_columns(self) -> tuple[str, ...]:
        coupler = self.table == "switch" and self.text("et") == "b"
        return ("bus", "element") if coupler else bus_columns(self.table, self.values)

    @property
    def buses(self) -> tuple[int, ...]:
        """The buses that it is attached to; for a branch, the from or high-voltage bus first."""
        return tuple(self.reference(column, "bus") for column in self.bus_columns)

    def reject(self, cause: str) -> None:
        self.network.reject(str(self), cause)

    def refuse_columns(self) -> None:
        """Reject what it has of those that the vocabulary refuses."""
        for column, cause in table_entry(self.table).refused.items():
            if self.flag(column, default=False):
                self.reject(f"{cause}, which cannot be modelled; unset {column}")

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


class Origin(NamedTuple):
    """The unit that a DER stands for, and what the DER table says in its place."""

    unit: Element
    own_mvar: bool
    own_price: bool


@dataclass
class Network:
    """A pandapower network that is being modelled, and what has come up so far."""

    net: Any
    file: str
    notes: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # for the first screen, so they name no element
    origins: dict[str, Origin] = field(default_factory=dict)  # by DER
    _problems: dict[Problem, None] = field(default_factory=dict)
    _rejections: int = 0
    _tables: dict[str, dict[int, Element]] = field(default_factory=dict)

    def table(self, name: str) -> dict[int, Element]:
        if name not in self._tables:
            rows = self.net[name].to_dict("index")
            for row, missing in zip(rows.values(), self.net[name].isna().to_numpy(), strict=True):
                row.update(dict.fromkeys(list(compress(row, missing))))
            self._tables[name] = {int(i): Element(self, name, int(i), row) for i, row in rows.items()}
        return self._tables[name]

    def reload(self, name: str) -> None:
        """Read a table again after rows were added to it."""
        self._tables.pop(name, None)

    def active(self, *tables: str) -> Iterator[Element]:
        """The elements of these tables that are in service."""
        return (element for name in tables for element in self.table(name).values() if element.in_service)

    @property
    def bus_names(self) -> dict[int, str]:
        return self.net.get(BUS_NAMES, {})  # type: ignore[no-any-return]

    def bus_id(self, bus: int) -> BusId:
        """What the feeder and every message call the bus with this index."""
        return self.bus_names.get(bus, bus)

    def find_bus(self, bus: BusId) -> int | None:
        """The index of a bus that a user gives by number, or by a name that no other bus has."""
        if isinstance(bus, int):
            return bus if bus in self.table("bus") and bus not in self.bus_names else None
        return self._by_name.get(bus.casefold())

    @cached_property
    def _by_name(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for index, bus in self.table("bus").items():
            key = plain_name(bus.text("name")).casefold()
            found[key] = None if key in found else index
        return found | {name.casefold(): index for index, name in self.bus_names.items()}

    def list_buses(self, buses: Iterable[int]) -> list[str]:
        return [f"bus {self.bus_id(bus)}" for bus in sorted(buses)]

    def base_kv(self, bus: int) -> Fraction:
        return self.table("bus")[bus].positive("vn_kv")

    def reject(self, place: str, cause: str) -> None:
        self._problems[Problem(self.file, place, cause)] = None
        self._rejections += 1

    @property
    def problem_count(self) -> int:
        """How often something was rejected, the same thing twice included."""
        return self._rejections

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
