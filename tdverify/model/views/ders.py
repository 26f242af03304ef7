"""The paper's view: the ISO sees the ties, and each DER's MW and status."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from tdverify.grid import Feeder
from tdverify.grid.variables import Kind, Variable, of_kind
from tdverify.model import HourModel


def view(model: HourModel, feeder: Feeder) -> HourModel:
    return keep(model, feeder, of_kind(model.variables, Kind.DER_MW, Kind.STATUS))


def keep(model: HourModel, feeder: Feeder, shown: Sequence[Variable]) -> HourModel:
    """The model that keeps the ties and `shown`, and knows which of the other DERs are cheapest."""
    outputs = (Kind.DER_MW.of(der.name) for der in sorted(feeder.ders, key=lambda der: der.price_per_mwh))
    kept = dict.fromkeys((*tie_variables([tie.bus for tie in feeder.ties]), *shown))
    return replace(model, kept=tuple(kept), merit_order=tuple(name for name in outputs if name not in kept))


def tie_variables(buses: Collection[int | str]) -> list[Variable]:
    """What every view keeps: each tie's MW, after its angle if there are several."""
    kinds = (Kind.ANGLE, Kind.TIE_MW) if len(buses) > 1 else (Kind.TIE_MW,)
    return [kind.of(bus) for kind in kinds for bus in buses]
