"""The limits that a dispatch breaks, in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tdverify.grid.limits import Limit
from tdverify.grid.units import unit
from tdverify.grid.variables import Kind

# What the network decides.
NETWORK_LIMITS = (Kind.VOLTAGE, Kind.FLOW_MW, Kind.LOADING, Kind.PICKUP, Kind.TIE_MW, Kind.TIE_MVAR)
_WOULD = {
    Kind.TIE_MW: "boundary bus {} would carry",
    Kind.TIE_MVAR: "boundary bus {} would carry",
    Kind.AGGREGATION_MW: "aggregation {} would give",
    Kind.COST: "the cheapest dispatch would cost",
}


@dataclass(frozen=True)
class Breach:
    """A value beyond a limit. `bound` is the limit's own, times the DER's status where it has one."""

    limit: Limit
    value: float
    bound: float

    @property
    def excess(self) -> float:
        return self.value - self.bound if self.limit.upper else self.bound - self.value

    def __str__(self) -> str:
        value, bound = _told_apart(self.value, self.bound)
        amount = f"{value} {self.limit.unit}" if self.limit.unit else f"status {value}"
        return f"{self.limit.element} reaches {amount}, limit {bound}"


@dataclass(frozen=True)
class Mismatch:
    """A dispatched value, such as a tie's MW, that is not what the loads and the DERs make it."""

    bus: int | str
    value: float
    dispatched: float
    spent: tuple[Limit, ...] = ()  # the Mvar limits that stop the DERs from steering MW between ties
    kind: Kind = Kind.TIE_MW

    def __str__(self) -> str:
        value, dispatched = _told_apart(self.value, self.dispatched)
        text = (
            f"{_WOULD[self.kind].format(self.bus)} {value} {self.kind.unit}, not the {dispatched} dispatched"
        )
        if self.spent:
            text += f", with no Mvar left at {', '.join(dict.fromkeys(each.element for each in self.spent))}"
        return text


@dataclass(frozen=True)
class Undelivered:
    """Why MW cannot be had from a firm offer, where no limit is the cause."""

    cause: str

    def __str__(self) -> str:
        return self.cause


def against(limit: Limit, values: Mapping[str, float]) -> Breach:
    """How `values` stand to a limit; the excess is negative inside it."""
    bound = float(limit.bound) * (1.0 if limit.switch is None else values[limit.switch])
    return Breach(limit, values[limit.variable], bound)


def find_breaches(limits: Iterable[Limit], values: Mapping[str, float], least: float) -> tuple[Breach, ...]:
    """The limits broken by more than `least`, worst first, with 0.01 p.u. or rad counted as 1 MW."""

    def size(breach: Breach) -> float:
        return breach.excess / unit(breach.limit.variable)

    standings = (against(limit, values) for limit in limits if limit.variable in values)
    worst: dict[str, Breach] = {}
    for each in sorted((each for each in standings if size(each) > least), key=size, reverse=True):
        worst.setdefault(each.limit.label, each)
    return tuple(worst.values())


def _told_apart(value: float, bound: float) -> tuple[str, str]:
    """Both numbers with four digits, or as many more as it takes for them to differ."""
    for digits in range(4, 17):
        pair = f"{value + 0.0:.{digits}g}", f"{bound + 0.0:.{digits}g}"
        if pair[0] != pair[1]:
            break
    return pair
