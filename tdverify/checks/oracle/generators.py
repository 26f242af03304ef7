"""A region's vertices and rays, found by walking its edges.

The walk is on the cone of all `(t, t x)`, cut across the region's lines so that it is pointed: its extreme
rays are connected. cddlib gives the edges where more rows meet than the dimension needs. Its double
description of a whole region takes several times as long, and cannot be paced.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from tdverify.checks.oracle.cddlib import Cddlib
from tdverify.checks.oracle.halfspaces import HalfSpaces, Normal, exact, opposite, primitive
from tdverify.checks.oracle.pace import Pace


class EdgeWalk:
    """A generator is `(t, x)` in coprime integers: the vertex `x / t`, or a ray if t is 0."""

    def __init__(self, region: HalfSpaces, width: int, cddlib: Cddlib) -> None:
        self._cddlib = cddlib
        self.lines = [(0, *line) for line in _kernel(list(region), width)]
        cone = dict.fromkeys(primitive([bound, *opposite(normal)])[0] for normal, bound in region.items())
        self._equalities = [
            *self.lines,
            *(row for row in cone if row > opposite(row) and opposite(row) in cone),
        ]
        sides = (row for row in cone if opposite(row) not in cone)
        self._rows = [(1, *[0] * width), *sides]  # each times a generator is at least 0
        self._matrix = fmpz_mat(self._rows)
        self._floats = np.array([_unit(row) for row in self._rows])

    def from_point(self, point: Sequence[Fraction], pace: Pace) -> Iterator[tuple[Normal, np.ndarray]]:
        """Every generator, starting from any point of the region, with a direction that leads to it."""
        start = fmpq_mat(len(point) + 1, 1, [1, *map(exact, point)])
        if self.lines:
            lines = fmpq_mat(self.lines)
            start -= lines.transpose() * (lines * lines.transpose()).solve(lines * start)
        found = [self._extreme(primitive(start.entries())[0])]
        tight = {found[0]: self._tight(self._slacks(found[0]))}
        for here in pace.through(found, "vertices or more"):
            normals = -self._floats[tight[here], 1:]
            yield here, (normals / np.abs(normals).max(axis=1, keepdims=True).clip(min=1e-300)).sum(axis=0)
            for edge in self._edges(here, tight[here]):
                there = self._along(here, edge, self._first_met(here, edge, tight[here]))
                while there not in tight:
                    if min(slacks := self._slacks(there)) >= 0:
                        tight[there] = self._tight(slacks)
                        found.append(there)
                    else:  # floats chose the wrong row
                        there = self._last_within(here, there)

    def _extreme(self, here: Normal) -> Normal:
        """An extreme ray of the face that holds `here`."""
        while moves := _kernel(self._fixing(here, self._tight(self._slacks(here))), len(here)):
            here = self._last_within(here, moves[0])
        return here

    def _edges(self, here: Normal, tight: list[int]) -> list[Normal]:
        rows = self._fixing(here, tight)
        fixed = len(rows) - len(tight)
        if len(rows) == len(here):  # each edge leaves one row, and keeps the others
            return [primitive(edge)[0] for edge in fmpz_mat(rows).inv().transpose().tolist()[fixed:]]
        rays = self._cddlib.generators([[0, *row] for row in rows], fixed)
        return [primitive([*map(exact, ray[1:])])[0] for ray in rays if any(ray[1:])]

    def _fixing(self, here: Normal, tight: list[int]) -> list[Normal]:
        """Rows that a move keeps at 0, the first so that it is not along `here`; then the tight rows."""
        lead = next(k for k, entry in enumerate(here) if entry)
        return [
            tuple(int(k == lead) for k in range(len(here))),
            *self._equalities,
            *(self._rows[k] for k in tight),
        ]

    def _first_met(self, here: Normal, move: Normal, tight: list[int]) -> int:
        with np.errstate(all="ignore"):
            ratios = -(self._floats @ _unit(move)) / (self._floats @ _unit(here)).clip(min=1e-200)
        ratios[tight] = -np.inf
        return int(ratios.argmax())

    def _last_within(self, here: Normal, move: Normal) -> Normal:
        pairs = enumerate(zip(self._slacks(move), self._slacks(here), strict=True))
        return self._along(here, move, min((fmpq(rate, slack), k) for k, (rate, slack) in pairs if slack)[1])

    def _along(self, here: Normal, move: Normal, row: int) -> Normal:
        """Where the plane of `here` and `move` meets a row that is not tight at `here`."""
        slack, rate = (fmpz_mat([here, move]) * fmpz_mat(len(here), 1, self._rows[row])).entries()
        return primitive([slack * step - rate * entry for entry, step in zip(here, move, strict=True)])[0]

    def _slacks(self, vector: Normal) -> list[fmpz]:
        slacks: list[fmpz] = (self._matrix * fmpz_mat(len(vector), 1, vector)).entries()
        return slacks

    @staticmethod
    def _tight(slacks: list[fmpz]) -> list[int]:
        return [k for k, slack in enumerate(slacks) if not slack]


def _kernel(rows: Sequence[Normal], width: int) -> list[Normal]:
    basis, count = fmpz_mat(len(rows), width, [entry for row in rows for entry in row]).nullspace()
    return [primitive(vector)[0] for vector in basis.transpose().tolist()[:count]]


def _unit(vector: Normal) -> list[float]:
    size = max(map(abs, vector)) or 1
    return [entry / size for entry in vector]
