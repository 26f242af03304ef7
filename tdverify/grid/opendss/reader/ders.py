"""The DERs of a three-phase feeder: where each hangs, and which of the script's units they replace."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from tdverify.files.tables import Record
from tdverify.files.text import listing, quote
from tdverify.files.toml import TomlTable
from tdverify.grid import Der
from tdverify.grid.bus_names import MAX_NAME_LENGTH, plain_name
from tdverify.grid.inputs.ders import AS_REPLACED, read_der_table
from tdverify.grid.inputs.spec import Spec
from tdverify.grid.inverters import UNBOUNDED, ranges, rating_around
from tdverify.grid.opendss.data import Array, Leg
from tdverify.grid.opendss.inventory import Inventory
from tdverify.grid.opendss.power_elements import ON_CURVE, PowerElement
from tdverify.grid.opendss.reader.selections import BusFinder
from tdverify.grid.opendss.reader.units import in_mw, named
from tdverify.grid.opendss.topology import Topology
from tdverify.grid.rounding import precise
from tdverify.support.errors import InputError, Problem
from tdverify.support.wording import Remark


class DerPlacement:
    """Adds to `edits` the commands that every hour needs, and to `notes` what it decided."""

    def __init__(self, spec: Spec, top: TomlTable, edits: list[str], notes: list[str]) -> None:
        self.spec, self.top, self.edits, self.notes = spec, top, edits, notes
        self.legs: dict[str, tuple[Leg, ...]] = {}  # by DER
        self.replaced: set[str] = set()
        self.on_curves: dict[str, PowerElement] = {}  # by DER

    def ders(self, inventory: Inventory, topology: Topology, units: list[PowerElement]) -> list[Der]:
        """Those of the table, then any that the `generators` key makes. Raises InputError for a bad table."""
        finder, by_name = BusFinder(inventory), {unit.name: unit for unit in units}

        def place(record: Record, der: Der) -> Der:
            column = "bus"
            try:
                der = replace(der, bus=(bus := finder.find(der.bus)))
                if bus not in topology.phases:
                    raise ValueError(f"bus {bus} is not connected to the source")
                unit = None
                if record.has(column := "replaces"):
                    self._replace(der, unit := _unit_at(record.text(column), bus, by_name))
                if record.cells.get(column := "phases", "").lower() != AS_REPLACED:
                    self.legs[der.name] = topology.der_legs(bus, _phases(record))
                elif unit is None:
                    raise ValueError(f"{quote(AS_REPLACED)} needs a unit in the replaces column")
                else:
                    self.legs[der.name] = topology.own_legs(unit)
            except ValueError as error:
                record.reject(column, str(error))
            return der

        ders = read_der_table(self.spec.ders, place, self.notes) if self.spec.ders else []
        for unit in units if self.spec.generators == "ders" else ():
            if unit.name.startswith("load.") or unit.name in self.replaced:
                continue
            if unit.irregular and not (self.spec.active and unit.irradiance_per_kw):
                self.notes.append(f"{unit.name} {unit.irregular}, so it stays as it is, and is no DER.")
            else:
                ders.append(self._own_der(unit, topology, ders))
        return ders

    def _own_der(self, unit: PowerElement, topology: Topology, others: list[Der]) -> Der:
        name = plain_name(unit.name.replace(".", "_"))[:MAX_NAME_LENGTH]
        if name in (der.name.casefold() for der in others):
            self.top.reject("generators", f"makes a DER {name}, which is the name of another DER too")
        der = der_of(
            unit._replace(kvar=0.0, power_factor=None, most_kvar=None) if unit.irregular else unit, name
        )
        low, high, *_ = ranges(der)
        if (low, high) != (der.p_min_mw, der.p_max_mw):
            self.notes.append(f"The inverter of DER {name} allows only {float(low):g} to {float(high):g} MW.")
        self.legs[name] = topology.own_legs(unit)
        self._replace(der, unit)
        return der

    def _replace(self, der: Der, unit: PowerElement) -> None:
        self.replaced.add(unit.name)
        if self.spec.active and unit.irradiance_per_kw and not any(ranges(der)[2:]) and der.p_min_mw >= 0:
            self.on_curves[der.name] = unit
            self.notes.append(f"DER {der.label} is {unit.name}, whose Mvar follows its curve.")
            return
        self.edits.append(f"Disable {named(unit.name)}")
        self.notes.append(f"DER {der.label} replaces {unit.name}.")
        if unit.irregular or (unit.power_factor and der.power_factor is None):
            does = unit.irregular or f"holds a power factor of {unit.power_factor:.4g}"
            self.notes.append(f"{unit.name} {does}, but the Mvar of DER {der.label} is as its row says.")

    def connected(self, ders: list[Der]) -> tuple[tuple[tuple[Leg, ...], ...], tuple[Array, ...]]:
        units = ((index, self.on_curves.get(der.name)) for index, der in enumerate(ders))
        arrays = (
            Array(index, unit.name.partition(".")[2], unit.irradiance_per_kw or 0)
            for index, unit in units
            if unit
        )
        return tuple(self.legs[der.name] for der in ders), tuple(arrays)

    def notices(self, inventory: Inventory) -> Iterator[str]:
        """What acting controls mean for the DERs that were on a curve."""
        if self.on_curves:
            yield Remark(
                "Some DERs follow their inverters' curves: their Mvar is no set point, and their MW a cap."
            )
        dropped = self.replaced - {unit.name for unit in self.on_curves.values()}
        if any(unit.name in dropped and unit.irregular == ON_CURVE for unit in inventory.units):
            yield "Some DERs replace an inverter on a curve. The region holds only with that curve off."

    def fixed(self, units: list[PowerElement], script: str) -> list[PowerElement]:
        """The units that no DER replaces, none of which may hold a voltage."""
        fixed = [unit for unit in units if unit.name not in self.replaced]
        holding = [unit.name for unit in fixed if unit.kvar_range]
        if holding and self.spec.generators != "fixed":
            cause = (
                'holds its bus\'s voltage, which cannot be modelled; set generators = "fixed" or "ders" in '
                "the study, or name it in the DER table's replaces column"
            )
            raise InputError(*(Problem(script, name, cause) for name in holding))
        for unit in (unit for unit in fixed if unit.kvar_range):
            self.edits.append(f"Edit {named(unit.name)} Model=1 kvar={unit.kvar:.6g}")
        if holding:
            self.notes.append(f"Fixed at the script's own Mvar, without voltage control: {listing(holding)}.")
        return fixed


def der_of(unit: PowerElement, name: str) -> Der:
    """The DER that does what OpenDSS has the unit do, at each kW that it can be held to."""
    p_min, p_max, mw, mvar = in_mw([*unit.kw_range, unit.kw, unit.kvar])
    q_min, q_max = in_mw(unit.most_kvar or unit.kvar_range or (unit.kvar, unit.kvar))
    factor = None if unit.power_factor is None else precise(unit.power_factor)
    if factor and not unit.most_kvar:
        q_min, q_max = -UNBOUNDED, UNBOUNDED
    mva = precise(unit.kva / 1000) if unit.kva and unit.kva > 0 else None
    if mva and unit.name.startswith("generator."):  # OpenDSS lets a generator pass its kVA
        mva = rating_around(mva, mw, mvar)
    elif mva and not factor:
        mva = rating_around(mva, mw, mvar) or mva
    return Der(
        name, unit.bus, p_min, p_max, q_min, q_max, s_max_mva=mva, power_factor=factor, replaces=unit.name
    )


def _phases(record: Record) -> str:
    typed = record.text("phases") if record.has("phases") else "abc"
    letters = re.sub(r"[\s,;.+/-]", "", typed.lower())
    if not letters or set(letters) - set("abc") or len(set(letters)) < len(letters):
        raise ValueError(f"{quote(typed)} is not a, b and c, each at most once, such as abc, a or bc")
    return letters


def _unit_at(typed: str, bus: str, units: Mapping[str, PowerElement]) -> PowerElement:
    unit = units.get(re.sub(r"^(\w+)\s+", r"\1.", typed.lower()))
    if unit is None:
        cause = "is no load, generator, PV system or storage unit in service; write it as PVSystem.roof"
        raise ValueError(f"{quote(typed)} {cause}")
    if unit.bus != bus:
        raise ValueError(f"{unit.name} is at bus {unit.bus}, not at bus {bus}")
    return unit
