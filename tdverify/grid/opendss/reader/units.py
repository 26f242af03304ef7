"""A three-phase feeder's own loads, generators, PV systems and storage, hour by hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from tdverify.grid.components import Uncertainty
from tdverify.grid.inputs.profile import Injection
from tdverify.grid.opendss.data import SOURCE, Uncertain
from tdverify.grid.opendss.power_elements import ON_CURVE, PowerElement
from tdverify.grid.opendss.script.tokens import Parameter
from tdverify.grid.opendss.simulator import CONSTANT_POWER
from tdverify.grid.rounding import shorten

_TABLES = {"load": "load", "generator": "sgen", "pvsystem": "sgen", "storage": "storage"}


@dataclass(frozen=True)
class ProfiledUnit:
    table: str
    index: str
    name: str
    full_name: str

    def __str__(self) -> str:
        return self.full_name


def injection_of(unit: PowerElement) -> Injection:
    """The unit's power in the script. As in pandapower, storage counts what it draws."""
    kind, _, name = unit.name.partition(".")
    scale = (-1 if kind == "storage" else unit.multiplier) / 1000
    element = ProfiledUnit(_TABLES[kind], name, name, unit.name)
    return Injection(element, unit.bus, shorten(scale * unit.kw), shorten(scale * unit.kvar))


def hourly_edits(units: Sequence[PowerElement], injections: Sequence[Injection]) -> Iterator[str]:
    """The commands that give each unit its power in an hour.

    A load keeps its own model, and an inverter its curve. Any other that changes becomes a constant power.
    """
    for number, (unit, injection) in enumerate(zip(units, injections, strict=True)):
        if injection == injection_of(unit):
            continue
        if unit.name.startswith("load."):
            scale = 1000 / unit.multiplier if unit.multiplier else 1000
            status = "" if unit.multiplier else " Status=Fixed"
            yield f"Edit {named(unit.name)} {_power(injection, scale)}{status}"
        elif unit.irregular == ON_CURVE:
            kw, per_kw = -1000 * injection.demand_sign * float(injection.mw), unit.irradiance_per_kw
            yield f"Edit {named(unit.name)} " + (
                f"Irradiance={kw * per_kw:.12g}" if per_kw else f"kW={kw:.12g}"
            )
        else:
            connection = " ".join(f"{k}={Parameter('', v).written}" for k, v in unit.connection.items())
            power = _power(injection, -1000 * injection.demand_sign)
            yield f"Disable {named(unit.name)}"
            yield f"New {_stand_in(number)} {connection} {power} {CONSTANT_POWER}"


def uncertain(units: Sequence[PowerElement], bounds: Uncertainty | None) -> Iterator[Uncertain]:
    """Each of the fixed units, and the source. Storage counts as generation."""
    for number, unit in enumerate(units) if bounds else ():
        is_load = unit.name.startswith("load.")
        if bounds and (bound := bounds.load if is_load else bounds.generation):
            draws = (unit.kw >= 0) == is_load
            yield Uncertain(unit.name, float(bound), 1.0 if draws else -1.0, _stand_in(number))
    yield from [Uncertain(SOURCE, float(bounds.voltage_pu), -1.0)] if bounds and bounds.voltage_pu else []


def _stand_in(number: int) -> str:
    return f"generator.tdverify_unit_{number}"


def in_mw(kilowatts: Sequence[float]) -> list[Fraction]:
    return [shorten(round(value, 3) / 1000) for value in kilowatts]


def named(element: str) -> str:
    return Parameter("", element).written


def _power(injection: Injection, scale: float) -> str:
    return f"kW={scale * float(injection.mw):.12g} kvar={scale * float(injection.mvar):.12g}"
