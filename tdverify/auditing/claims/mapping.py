"""The mapping file: what a claim's names, units and signs are in ours."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tdverify.files.text import suggest
from tdverify.files.toml import TomlTable, as_integer, as_text, read_toml
from tdverify.grid.variables import Kind, typed

VERSION = 1
ARRAY_ROLES = ("A", "b", "Aeq", "beq", "lb", "ub", "bounds", "variables", "skip")
ONE = Fraction(1)
RAD_PER_DEGREE = Fraction("0.01745329251994329576923690768")
MW_PER_UNIT = {"MW": ONE, "kW": Fraction(1, 1000), "W": Fraction(1, 10**6)}


def is_power(variable: str) -> bool:
    """Whether a claim's unit of power applies to the variable: kW goes with kvar."""
    return typed(variable).unit in ("MW", "Mvar")


@dataclass(frozen=True)
class Convention:
    """A claim's units, and the direction in which it counts exchange as positive."""

    power_mw: Fraction = ONE
    degrees: bool = False
    export: bool = False

    def factor(self, variable: str) -> Fraction:
        """Our value of a variable, over the claim's."""
        kind = typed(variable).kind
        if kind is Kind.ANGLE:
            return RAD_PER_DEGREE if self.degrees else ONE
        sign = -1 if self.export and kind in (Kind.TIE_MW, Kind.TIE_MVAR) else 1
        return sign * self.power_mw if is_power(variable) else ONE

    @property
    def power_unit(self) -> str:
        return next((unit for unit, size in MW_PER_UNIT.items() if size == self.power_mw), "pu")


@dataclass(frozen=True)
class ClaimMapping:
    convention: Convention = field(default_factory=Convention)
    variables: Mapping[str, str] = field(default_factory=dict)  # the claim's name -> ours
    scales: Mapping[str, Fraction] = field(default_factory=dict)  # our name -> its own factor
    columns: Sequence[str] = ()  # names for a file that has none
    hours: Sequence[int] = ()  # the hours for which rows without an hour stand
    arrays: Mapping[str, str] = field(default_factory=dict)  # an array's name -> one of ARRAY_ROLES


def read_mapping(path: str | os.PathLike[str], known: Sequence[str]) -> ClaimMapping:
    """`known` are our variables."""
    with read_toml(path) as top:
        if top.integer("version", default=VERSION) != VERSION:
            top.reject("version", f"this tdverify reads version {VERSION}")
        convention = _convention(top)
        if all(convention.factor(name) == 1 for name in known) and convention != Convention():
            top.reject("", "its units and sign fit none of the input's variables; use [scale]")
        names, scale, arrays = map(top.section, ("variables", "scale", "arrays"))
        scales = {name: scale.number(name) for name in known if scale.has(name)}
        for name in (name for name, factor in scales.items() if not factor):
            scale.reject(name, "must not be zero")
        return ClaimMapping(
            convention,
            {name: names.text(name) for name in names.keys()},  # noqa: SIM118
            scales,
            top.array("columns", as_text),
            top.array("hours", as_integer),
            {name: _choice(arrays, name, ARRAY_ROLES) for name in arrays.keys()},  # noqa: SIM118
        )


def _convention(top: TomlTable) -> Convention:
    unit = _choice(top, "power_unit", (*MW_PER_UNIT, "pu"))
    power = MW_PER_UNIT.get(unit) or top.number("base_mva")
    if power <= 0:
        top.reject("base_mva", "must be above 0")
    elif unit != "pu" and top.has("base_mva"):
        top.reject("base_mva", 'needs power_unit = "pu"')
    degrees = _choice(top, "angle_unit", ("rad", "deg")) == "deg"
    return Convention(power, degrees, _choice(top, "positive_exchange", ("import", "export")) == "export")


def _choice(top: TomlTable, key: str, choices: Sequence[str]) -> str:
    """The first choice is the default."""

    def convert(value: Any) -> str:
        text = as_text(value)
        for choice in choices:
            if text.lower() == choice.lower():
                return choice
        raise ValueError(f"is not one of {', '.join(choices)}{suggest(text, choices)}")

    return top.get(key, convert, choices[0], default=choices[0])
