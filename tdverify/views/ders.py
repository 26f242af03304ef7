"""The paper's view: the ISO sees the ties, and each DER's MW and status."""

from collections.abc import Collection
from dataclasses import replace

from tdverify.feeder import Feeder
from tdverify.formulations import HourModel
from tdverify.variables import Kind, Variable, of_kind


def view(model: HourModel, feeder: Feeder) -> HourModel:
    ties = tie_variables([tie.bus for tie in feeder.ties])
    return replace(model, kept=(*ties, *of_kind(model.variables, Kind.DER_MW, Kind.STATUS)))


def tie_variables(buses: Collection[int]) -> list[Variable]:
    """What every view keeps: each tie's MW, after its angle if there are several."""
    kinds = (Kind.ANGLE, Kind.TIE_MW) if len(buses) > 1 else (Kind.TIE_MW,)
    return [kind.of(bus) for kind in kinds for bus in buses]
