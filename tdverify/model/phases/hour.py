"""A searched hour with its certificate, fresh or stored."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from tdverify.geometry import Row
from tdverify.grid.limits import PROVED_PATH, Limit
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.linear import HourModel, Path
from tdverify.proof.phase_checker import exact


def with_certificate(model: HourModel, certificate: Mapping[str, Any]) -> HourModel:
    """`model` is viewed. An offer ends where its proved path does, and is recovered along it."""
    if "unproved" in certificate:
        nothing = Row({}, "<=", Fraction(-1), certificate["unproved"])
        return _changed(model, certificate, (), () if model.polyhedron.is_plainly_empty else (nothing,))
    if "points" not in certificate:
        return replace(model, certificate=certificate)
    (tie,), points = of_kind(model.kept, Kind.TIE_MW), certificate["points"]
    ends = tuple(Limit(PROVED_PATH, tie, upper, exact(points[-upper][tie])) for upper in (False, True))
    path = Path(
        tie, {name: np.array([float(exact(each[name])) for each in points]) for name in model.variables}
    )
    bands = {tie: (exact(certificate["below"]), exact(certificate["above"]))}
    return replace(_changed(model, certificate, ends, ()), path=path, bands=bands)


def _changed(
    model: HourModel, certificate: Mapping[str, Any], limits: tuple[Limit, ...], rows: tuple[Row, ...]
) -> HourModel:
    """The oracle derives the view again from the unviewed model, so that gains the same."""
    return replace(
        model,
        limits=(*model.limits, *limits),
        constraints=(*model.constraints, *rows),
        unviewed=model.unviewed and _changed(model.unviewed, certificate, limits, rows),
        certificate=certificate,
    )
