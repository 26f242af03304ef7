"""Projection by the projection lemma, with cddlib's double description.

`{x : A x + H y <= b for some y}` is `{x : w A x <= w b}`, where w runs over the extreme rays of the cone
`{w >= 0 : w H = 0}`. The cone does not depend on b, so the hours of a study can share it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from math import comb

from flint import fmpz_mat

from tdverify.checks.oracle.cddlib import Cddlib
from tdverify.checks.oracle.elimination import substitute_equalities
from tdverify.checks.oracle.halfspaces import HalfSpaces, Normal, exact, primitive, tightest
from tdverify.checks.oracle.implication import Combination, Prover, bound_of
from tdverify.checks.oracle.pace import Pace
from tdverify.geometry import Polyhedron
from tdverify.support.errors import UndecidedError

_FEW_ROWS = 12  # up to here, the double description costs less than looking for implied rows


class Projector:
    """Projects polyhedra onto `keep`, reusing what it learnt from those before."""

    def __init__(self, cddlib: Cddlib, keep: Sequence[str], last: Collection[str] = ()) -> None:
        self._cddlib = cddlib
        self._keep, self._last = tuple(keep), last
        self._provers: dict[tuple[str, ...], Prover] = {}
        self._cones: dict[frozenset[Normal], list[tuple[Normal, Combination]]] = {}

    def project(self, polyhedron: Polyhedron, pace: Pace | None = None) -> HalfSpaces:
        """The exact projection. Many of its rows may be redundant."""
        hidden, rows = substitute_equalities(polyhedron, self._keep, self._last)
        if len(rows) > _FEW_ROWS:
            variables, pace = (*hidden, *self._keep), pace or Pace()
            needed = self._provers.setdefault(variables, Prover(variables)).needed(rows, pace)
            rows = {normal: rows[normal] for normal in _within_reach(needed, len(hidden), pace)}
        coupled = frozenset(normal for normal in rows if any(normal[: len(hidden)]))
        direct = [(normal[len(hidden) :], bound) for normal, bound in rows.items() if normal not in coupled]
        combined = [
            (normal, bound_of(combination, rows)) for normal, combination in self._rays(coupled, len(hidden))
        ]
        return tightest(direct + combined)

    def _rays(self, normals: frozenset[Normal], hidden_count: int) -> list[tuple[Normal, Combination]]:
        """Each extreme ray, with the normal that it adds up to. Fewer rows give a face of a known cone."""
        if not normals:
            return []
        for known, rays in self._cones.items():
            if normals <= known:
                return [(normal, ray) for normal, ray in rays if ray.keys() <= normals]
        self._cones[normals] = list(self._double_description(sorted(normals), hidden_count))
        return self._cones[normals]

    def _double_description(
        self, normals: list[Normal], hidden_count: int
    ) -> Iterator[tuple[Normal, Combination]]:
        hidden_columns = list(zip(*normals, strict=True))[:hidden_count]
        for ray in self._cddlib.extreme_rays(hidden_columns):
            parts = [normal for normal, weight in zip(normals, ray, strict=True) if weight]
            weights, _ = primitive([exact(weight) for weight in ray if weight])
            total = (fmpz_mat([weights]) * fmpz_mat(parts)).entries()
            if min(weights) < 0 or any(total[:hidden_count]):
                raise UndecidedError("cddlib returned a ray that is not in the cone")
            normal, factor = primitive(total[hidden_count:])
            yield normal, {part: weight * factor for part, weight in zip(parts, weights, strict=True)}


def _within_reach(needed: Iterable[Normal], hidden_count: int, pace: Pace) -> Iterator[Normal]:
    """The rows, until too many of them pull too many hidden variables both ways: rays then multiply."""
    pulls: set[tuple[int, bool]] = set()
    count = 0
    for normal in needed:
        if normal.count(0) < len(normal) - 1 and any(normal[:hidden_count]):
            count += 1
            pulls |= {(k, entry > 0) for k, entry in enumerate(normal[:hidden_count]) if entry}
            torn = sum((k, not upward) in pulls for k, upward in pulls) // 2
            pace.require_few(
                comb(count + torn, torn), f"{count} or more limits that pull {torn} variables apart"
            )
        yield normal
