"""The model's variables. Each knows its kind, element and unit. docs/proofs/model.md lists them."""

from collections.abc import Iterable
from enum import Enum
from fractions import Fraction
from functools import cache
from typing import Self


class Kind(Enum):
    """A variable's prefix, its unit, its quantity in words, and the MW that one unit of it counts as."""

    VOLTAGE = "v", "p.u.", "voltage", 100
    ANGLE = "theta", "rad", "angle", 100
    FLOW_MW = "p", "MW", "flow"
    FLOW_MVAR = "q", "Mvar", "Mvar flow"
    LOADING = "loading", "%", "loading"  # a current over its rating
    PICKUP = "pickup", "%", "pickup"  # what a fuse or a relay sees, over what makes it open
    POSITION = "position", "", "position"  # a regulator's tap, or a capacitor's steps that are on
    READING = "reading", "", "reading"  # what its control sees: it steps up below -1, and down above 1
    ERROR = "error", "", "error"  # of a load, a fixed generator or a tie's voltage, from -1 to 1 of its bound
    TIE_MW = "pb", "MW", "MW exchange"
    TIE_MVAR = "qb", "Mvar", "Mvar exchange"
    DER_MW = "pg", "MW", "MW output"
    DER_MVAR = "qg", "Mvar", "Mvar output"
    DER_MVA = "sg", "MVA", "apparent power"  # only ever estimated, by the sides of a polygon
    STATUS = "on", "", "status"
    AGGREGATION_MW = "pa", "MW", "MW output of the aggregation"
    COST = "", "$/h", "cost", Fraction(1, 100)
    DER_COST = "cost", "$/h", "cost", Fraction(1, 100)  # of one DER whose price has steps
    OTHER = "", "", "value"  # of a bare polyhedron

    def __init__(self, prefix: str, unit: str, quantity: str, mw_per_unit: Fraction | int = 1) -> None:
        self.prefix, self.unit, self.quantity, self.mw_per_unit = prefix, unit, quantity, mw_per_unit

    def of(self, element: int | str) -> "Variable":
        """The variable of this kind at a bus, a branch or a DER."""
        return Variable(self, element)


class Variable(str):
    """A typed variable. It equals its name, such as `pg_pv9`, so polyhedra and files take it as text."""

    kind: Kind
    element: int | str

    def __new__(cls, kind: Kind, element: int | str) -> Self:
        variable = super().__new__(cls, f"{kind.prefix}_{element}" if kind.prefix else element)
        variable.kind, variable.element = kind, element
        return variable

    def __reduce__(self) -> tuple[type[Self], tuple[Kind, int | str]]:
        return type(self), (self.kind, self.element)

    @property
    def unit(self) -> str:
        return self.kind.unit


COST = Kind.COST.of("cost")
HUNTING = Kind.OTHER.of("hunting")  # 1 in a state that the controls never stop moving from, else 0


def typed(name: str) -> Variable:
    """The variable that a name stands for. A name from a file or a caller is parsed here, and only once."""
    return name if isinstance(name, Variable) else _parse(name)


def of_kind(names: Iterable[str], *kinds: Kind) -> list[Variable]:
    """The variables of these kinds, in their order."""
    return [variable for variable in map(typed, names) if variable.kind in kinds]


@cache
def _parse(name: str) -> Variable:
    if name == COST:
        return COST
    prefix, separator, element = name.partition("_")
    kinds = (kind for kind in Kind if separator and prefix and kind.prefix == prefix)
    return next((kind.of(element) for kind in kinds), Kind.OTHER.of(name))
