"""The set points that `tdverify.recover` gives for points of a certified region."""

import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import linprog

import tdverify


def points_of(region: tdverify.Polyhedron, count: int) -> list[dict[str, float]]:
    """Even steps from the least exchange to the most; and, unless it is an offer, as many random vertices."""
    names, draw = region.variables, np.random.default_rng(0)
    rows = [half for row in region.rows for half in row.half_spaces()]
    left = [[float(row.coefficients.get(name, 0)) for name in names] for row in rows]

    def vertex(costs: np.ndarray) -> np.ndarray | None:
        return linprog(costs, left, [float(row.rhs) for row in rows], bounds=(None, None)).x

    exchange = np.array([float(name.startswith("pb_")) for name in names])
    least, most = vertex(exchange), vertex(-exchange)
    if least is None or most is None:
        return []
    found = list(np.linspace(least, most, count))
    if "cost" not in names:
        found += [vertex(draw.normal(size=len(names))) for _ in range(count)]
    points = dict.fromkeys(tuple(each.round(9).tolist()) for each in found)
    return [{name: x for name, x in zip(names, each, strict=True) if name != "cost"} for each in points]


def set_points(
    study: Path, results: Path, points: Iterable[Mapping[str, float]]
) -> list[dict[str, float] | None]:
    """Each DER's `pg_NAME` and `qg_NAME`, or None for a refused point. The feeder is read only once."""
    module, found = import_module("tdverify.workflows.recover"), list[dict[str, float] | None]()
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(module, "certified_model", cache(module.certified_model)),
    ):
        for point in points:
            file = Path(scratch) / "dispatch.csv"
            file.write_text(f"{','.join(point)}\n{','.join(f'{x:.9f}' for x in point.values())}\n")
            recovery = tdverify.recover(study, file, results=results).hours[1]
            values = {name: x for name, x in recovery.values.items() if name.startswith(("pg_", "qg_"))}
            found.append(values if recovery.feasible else None)
    return found
