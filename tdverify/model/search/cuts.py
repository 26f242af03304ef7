"""The row that cuts off a breach. It is taken where the way there from a safe dispatch leaves the limits."""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.limits import SOLUTION, Affine, Limit
from tdverify.grid.slopes import Tangent
from tdverify.grid.variables import Kind
from tdverify.model import HourModel
from tdverify.model.search.gauge import TOO_NEAR, Gauge, Measure
from tdverify.model.search.probes import safest
from tdverify.model.search.shapes import Shapes
from tdverify.model.tangent.tangents import Decimals

_CLOSE, _AIM = 12.0, 3.0  # cushions beyond a limit: close enough for a tangent, and where steps aim
_FINEST = 0.004  # of the way, to which a jump is found


class Cut(NamedTuple):
    """`normal @ dispatch <= most`, which is `limit` before it was rounded."""

    limit: Limit
    number: int  # among the power flow's limits; -1 for SOLUTION
    normal: Vector
    most: float
    tangent: bool  # else it stands before a jump
    moved: bool = False  # inwards, for breaches elsewhere on it
    shaped: bool = False  # it is a row of the formulation, with another bound
    breach: Any = None  # the dispatch that it answers

    def excludes(self, point: Vector) -> bool:
        return bool(self.normal @ point > self.most)


class Cutter:
    """Every cut keeps `centre`. `reach` is how far each input can be from it, for the rounding."""

    def __init__(self, gauge: Gauge, centre: Measure, reach: Vector, shapes: Shapes | None) -> None:
        self._shapes = shapes
        self._gauge, self.centre, self._reach = gauge, centre, reach

    def cut(self, breach: Measure, shaped: Collection[int] = ()) -> Cut:
        """`shaped` are the limits that have a row of the formulation's shape already."""
        safe, unsafe = self._crossing(self.centre, breach, _CLOSE)
        if (
            unsafe.corner is not None
            and unsafe.worst <= _CLOSE
            and (unsafe.corner.side or not self._gauge.flow.controls)
        ):
            index = int(unsafe.excess.argmax())
            if index not in shaped and (own := self._shaped(index, unsafe, 0.0)):
                return own
            normal = self._gauge.towards(self._gauge.local(unsafe.point, unsafe.corner), index)
            if (most := self._most(normal, index, unsafe, 0.0)) is not None:
                return self._rounded(index, normal, most, tangent=True)
        return self._before(*self._crossing(safe, unsafe, -np.inf))

    def moved_in(self, cut: Cut, breach: Measure, spare: float) -> Cut | None:
        """The same row, moved in past this breach by `spare` cushions. None if that loses the centre."""
        if cut.shaped:
            moved = self._shaped(cut.number, breach, spare)
        elif (most := self._most(cut.normal, cut.number, breach, spare)) is not None:
            moved = self._rounded(cut.number, cut.normal, most, tangent=True)
        else:
            return None
        return moved and moved._replace(moved=True)

    def slid(self, cut: Cut, end: Measure, free: HourModel, spare: Vector) -> "tuple[Cut, Cutter] | None":
        """The limit's tangent as near to `end` as leaves the centre's MW safe, and a cutter that keeps that.

        The safe dispatches need not form a convex set, so rows that keep the idle Mvar can lose much MW.
        The centre may move by `spare`, within `free`.
        """
        gauge, start, found, share = self._gauge, self.centre.point, None, 0.0
        for step in (1.0, *0.5 ** np.arange(1, 2 if gauge.flow.is_slow else 6)):
            (there,) = gauge.measure((start + (share + step) * (end.point - start))[None])
            if not there.corners:
                continue
            normal = gauge.towards(
                gauge.local(there.point, there.corners[there.holders[cut.number]]), cut.number
            )
            most = float(normal @ there.point - there.excess[cut.number] * gauge.cushions[cut.number])
            if centre := self._centre_within(normal, most - _AIM * gauge.cushions[cut.number], free, spare):
                cutter = Cutter(gauge, centre, self._reach, self._shapes)
                fresh = cutter._rounded(cut.number, normal, most, tangent=True)._replace(breach=cut.breach)
                found, share = (fresh, cutter), share + step
                if share == 1:
                    break
        return found

    def _centre_within(self, normal: Vector, most: float, free: HourModel, spare: Vector) -> Measure | None:
        gauge, start = self._gauge, self.centre.point
        if (beyond := normal @ start - most) <= 0:
            return self.centre
        far = safest(
            free,
            gauge.flow.inputs,
            normal[None] / beyond,
            np.array([most / beyond]),
            (start - spare, start + spare),
        )
        if far is None or normal @ far > most:
            return None
        (moved,) = gauge.measure((start + (far - start) * beyond / (normal @ (start - far)))[None], real=True)
        return moved if moved.worst < -1 else None

    def _most(self, normal: Vector, index: int, breach: Measure, spare: float) -> float | None:
        cushion = self._gauge.cushions[index]
        most = float(normal @ breach.point - (breach.excess[index] + spare) * cushion)
        return most if most - normal @ self.centre.point > cushion / 2 else None

    def _shaped(self, index: int, breach: Measure, spare: float) -> Cut | None:
        limit = self._gauge.flow.limit(index, self._gauge.hour)
        if self._shapes is None or (shape := self._shapes.of(limit.variable)) is None:
            return None
        sign = 1 if limit.upper else -1
        if (most := self._most(sign * shape[0], index, breach, spare)) is None:
            return None
        places = max(math.ceil(-math.log10(self._gauge.cushions[index] / 4)), 0)
        bound = sign * Fraction(math.floor((most + sign * shape[1]) * 10**places), 10**places)
        estimate = Affine({limit.variable: Fraction(1)}, limit.bound - bound)
        return Cut(replace(limit, estimate=estimate), index, sign * shape[0], most, tangent=True, shaped=True)

    def _crossing(self, safe: Measure, unsafe: Measure, close: float) -> tuple[Measure, Measure]:
        """Narrow the way between the two, until the breach is a `close` one or the way is short."""
        like, slow = unsafe.corner, False
        while (
            unsafe.worst > close
            and self._length(safe, unsafe) > _FINEST * self._length(self.centre, unsafe) + 1e-7
        ):
            share = 0.5
            if not slow and close > 0 and np.isfinite(unsafe.worst) and np.isfinite(safe.worst):
                past = unsafe.excess > _AIM
                start = np.maximum(safe.excess[past], -1e9)
                share = float(np.clip(((_AIM - start) / (unsafe.excess[past] - start)).min(), 0.02, 0.98))
            between = self._gauge.again(safe.point + share * (unsafe.point - safe.point), like)
            if between.worst > TOO_NEAR:
                unsafe, like, slow = between, between.corner, share > 0.5 and between.worst > unsafe.worst / 3
            else:
                safe, slow = between, share < 0.5
        return safe, unsafe

    def _length(self, one: Measure, other: Measure) -> float:
        return float(np.abs((one.point - other.point) / self._gauge.units).sum())

    def _before(self, safe: Measure, unsafe: Measure) -> Cut:
        """Across the way at its last safe dispatch: along what makes the jump, or else square to the way."""
        gauge, way = self._gauge, unsafe.point - self.centre.point
        index, normals = -1, [way / gauge.units**2]
        room = 1.0
        if corner := unsafe.corner:
            index, local = int(unsafe.excess.argmax()), gauge.local(unsafe.point, corner)
            room = float(min(1 - self.centre.excess[index], 1e4) * gauge.cushions[index])
            normals.insert(0, self._gauge.towards(local, index))
            readings = np.array(gauge.settling.readings, dtype=np.intp)
            readings = readings[gauge.settling.switched] if corner.side else readings
            edges = np.abs(np.abs(corner.state[readings]) - 1)
            if edges.size and edges.min() < 0.05 and unsafe.worst - safe.worst > _AIM:
                reading = int(readings[edges.argmin()])
                seen = gauge.gradient(local, reading) if corner.side else local.slopes.gradient(reading)
                normals.insert(0, seen * np.sign(seen @ way))
            moved = np.abs(corner.positions - (safe.corner or corner).positions)
            if corner.side and moved.max() > 0.2:  # a regulator has come to its next tap
                tap = local.moves[moved.argmax()]
                normals.insert(0, tap * np.sign(tap @ way))
        normal = next(
            each for each in normals if each @ way > 0.1 * np.abs(each) @ np.abs(way) or each is normals[-1]
        )
        normal = normal * room / max(normal @ way, 1e-12)
        inner = self.centre.point + (1 - _FINEST) * (safe.point - self.centre.point)
        return self._rounded(index, normal, float(normal @ inner), tangent=False)

    def _rounded(self, index: int, normal: Vector, most: float, *, tangent: bool) -> Cut:
        """In short decimals, which keep the centre whatever they do elsewhere."""
        gauge, centre = self._gauge, self.centre.point
        limit = SOLUTION if index < 0 else gauge.flow.limit(index, gauge.hour)
        sign, room = 1 if limit.upper else -1, max(most - float(normal @ centre), 0.0)
        error = max(min(gauge.cushions[index] / 5 if tangent else np.inf, room * _FINEST), 1e-10)
        function = Tangent(np.array([float(limit.bound) - sign * (room + 2e-10)]), sign * normal[None])
        estimate = Decimals.of(function, centre, self._reach, error).exact(0, gauge.flow.inputs)
        return Cut(replace(limit, estimate=_by_differences(estimate, gauge)), index, normal, most, tangent)


def _by_differences(estimate: Affine, gauge: Gauge) -> Affine:
    """Turning every tie's angle alike changes nothing."""
    angles, terms = (
        [name for name in gauge.flow.inputs if name.kind is Kind.ANGLE],
        dict(estimate.coefficients),
    )
    if angles:
        terms[angles[0]] = -sum((terms.get(name, Fraction(0)) for name in angles[1:]), Fraction(0))
    return Affine({name: value for name, value in terms.items() if value}, estimate.constant)
