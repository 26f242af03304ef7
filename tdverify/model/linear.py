"""A linear model of a feeder: what every formulation gives, and all that the later steps know of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Feeder, Study
from tdverify.grid.limits import Limit, SearchedRows
from tdverify.grid.variables import Variable

if TYPE_CHECKING:
    from tdverify.model.firm.offer import FirmHour


@dataclass(frozen=True)
class SearchRecord:
    """A search that ended well has `confirmed` fresh dispatches and no `faults`."""

    rounds: int
    solved: int  # dispatches
    confirmed: int = 0
    faults: tuple[str, ...] = ()  # private: they name limits
    unmeasured: bool = False  # a limit has no AC value
    margins: tuple[float, ...] = ()  # how far inside its limit each cut was set
    breaches: tuple[tuple[float, ...], ...] = ()  # the dispatch that each cut answers
    # By ties, the most export and import: of the model before the search, and after it.
    ranges: Sequence[Mapping[str, tuple[float, float]]] = ()


@dataclass(frozen=True)
class Path:
    """The only dispatches of an offer that are proved: straight lines between points, by the tie's MW."""

    tie: Variable
    points: Mapping[str, Any]  # by variable, its value at each

    def at(self, mw: float) -> dict[str, float]:
        import numpy as np

        return {name: float(np.interp(mw, self.points[self.tie], each)) for name, each in self.points.items()}


@dataclass(frozen=True)
class HourModel:
    """One hour. Gaussian elimination solves for the earlier `variables`, so the DERs' come last."""

    variables: tuple[Variable, ...]
    limits: tuple[Limit, ...]
    constraints: tuple[Row, ...]  # every other row, such as the network's equations
    kept: tuple[Variable, ...] = ()  # what the ISO sees, in the order of the region's columns
    merit_order: tuple[Variable, ...] = ()  # the DERs' MW that it does not see, cheapest first
    unviewed: "HourModel | None" = field(default=None, compare=False, repr=False)  # as it was formulated
    # From the values of `variables` to those that the model leaves out, such as every voltage.
    readout: Callable[[Mapping[str, float]], Mapping[str, float]] | None = field(default=None, compare=False)
    about: Any = field(default=None, compare=False, repr=False)  # the dispatch at which it is a tangent
    rows: SearchedRows | None = field(default=None, compare=False, repr=False)  # those that a search gave
    search: "SearchRecord | None" = field(default=None, compare=False, repr=False)  # how it went, if just now
    # Of envelopes: by a site's MW and whether it is the upper end, the limit that holds that end back.
    held_by: Mapping[tuple[Variable, bool], Limit] = field(default_factory=dict, compare=False, repr=False)
    # If it is proved safe under AC: how far an exchange can be below and above the model's, and why.
    bands: Mapping[Variable, tuple[Fraction, Fraction]] = field(default_factory=dict)
    certificate: Mapping[str, Any] | None = field(default=None, compare=False, repr=False)
    path: Path | None = field(default=None, compare=False, repr=False)  # if the proof is of that alone

    @cached_property
    def polyhedron(self) -> Polyhedron:
        """The kept variables and the limits come first."""
        variables = tuple(dict.fromkeys((*self.kept, *self.variables)))
        return Polyhedron(variables, (*(limit.row for limit in self.limits), *self.constraints))

    @cached_property
    def explicit(self) -> "HourModel":
        """The same set with a variable for each estimate, so that every limit bounds one variable."""
        limits, added = list(self.limits), {}
        for index, limit in enumerate(self.limits):
            if limit.estimate is not None:
                variable = limit.kind.of(f"{limit.variable.element} {index}")  # no real name has a space
                limits[index] = replace(limit, variable=variable, estimate=None)
                added[variable] = limit.estimate.defining(variable)
        variables, constraints = (*added, *self.variables), (*self.constraints, *added.values())
        return replace(self, variables=variables, limits=tuple(limits), constraints=constraints)


@dataclass(frozen=True)
class Model:
    """A study's model, by the hour's number. All hours have the same variables."""

    study: Study
    hours: Mapping[int, HourModel]
    firm: Mapping[int, "FirmHour"] = field(default_factory=dict)  # its firm offer, once that is made or read

    @property
    def feeder(self) -> Feeder:
        return self.study.feeder

    @property
    def kept(self) -> tuple[Variable, ...]:
        return next(iter(self.hours.values())).kept

    @property
    def certificates(self) -> dict[int, Mapping[str, Any]]:
        """By hour, why the model is safe under AC. Empty for a model that makes no such claim."""
        return {
            number: hour.certificate for number, hour in self.hours.items() if hour.certificate is not None
        }

    @property
    def rows(self) -> dict[int, SearchedRows]:
        """By hour, what a search under AC gave. Empty for a model that was not searched."""
        return {number: hour.rows for number, hour in self.hours.items() if hour.rows is not None}

    @property
    def polyhedra(self) -> dict[int, Polyhedron]:
        return {number: hour.polyhedron for number, hour in self.hours.items()}
