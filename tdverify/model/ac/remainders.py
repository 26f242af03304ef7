"""The remainders of the AC equations in floats: values, tangents, and planes that bound them on a box.

Each has three arguments here, the last of them positive: l(P, Q, v), e(s, s, c), V(v, v, v), and the
errors of voltage-dependent demand, u(k, k, v) and w(k, k, v).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, significant
from tdverify.proof.ac_checker import UNIT, Equations

LEAST_POSITIVE = 0.05  # keeps an iteration that diverges finite


def _current(p: Floats, q: Floats, v: Floats) -> tuple[Floats, ...]:
    """The value, and its three slopes."""
    value = (p * p + q * q) / v
    return value, 2 * p / v, 2 * q / v, -value / v


def _angle(s: Floats, _: Floats, c: Floats) -> tuple[Floats, ...]:
    square = s * s + c * c
    return np.arctan(s / c) - s, c / square - 1, 0 * s, -s / square


def _magnitude(_: Floats, __: Floats, v: Floats) -> tuple[Floats, ...]:
    return np.sqrt(v), 0 * v, 0 * v, 0.5 / np.sqrt(v)


def _current_error(k: Floats, _: Floats, v: Floats) -> tuple[Floats, ...]:
    return k * np.sqrt(v), np.sqrt(v), 0 * v, 0.5 * k / np.sqrt(v)


def _impedance_error(k: Floats, _: Floats, v: Floats) -> tuple[Floats, ...]:
    return k * v, v, 0 * v, k


# Each gives the most of sign * (remainder - slopes . arguments) on the box, as the checker bounds it.
# `ends` is [argument, side, remainder], and `slopes` is [argument, ..., remainder].


def _reach_of_current(sign: int, slopes: Floats, ends: Floats) -> Floats:
    (a, b, c), (ps, qs, vs) = slopes, ends
    if sign > 0:
        tops = (
            np.maximum(*(p * p / v - a * p for p in ps))
            + np.maximum(*(q * q / v - b * q for q in qs))
            - c * v
            for v in vs
        )
        return np.asarray(np.maximum(*tops))
    flat = ~slopes.any(axis=0)
    p0, q0 = (np.where(flat, np.clip(0, *sides) / vs[1], slope / 2) for slope, sides in ((a, ps), (b, qs)))
    factors = a - 2 * p0, b - 2 * q0, c + p0 * p0 + q0 * q0
    return np.asarray(
        sum(np.maximum(f * low, f * high) for f, (low, high) in zip(factors, ends, strict=True))
    )


def _reach_of_angle(sign: int, slopes: Floats, ends: Floats) -> Floats:
    (a, _, b), (ss, _, cs) = slopes, ends
    tops = []
    for s in ss:
        peak = np.sqrt(np.abs(s) / np.abs(b).clip(min=1e-300)).clip(*cs)
        tops += [sign * (s / c - (1 + a) * s - b * c) for c in (*cs, peak)]
    t = np.max([-sign * s / c for s in ss for c in cs], axis=0)
    return np.asarray(np.max(tops, axis=0) + t**3 / 3 - t.clip(max=0) ** 5 / 5)


def _reach_of_magnitude(sign: int, slopes: Floats, ends: Floats) -> Floats:
    peak = (0.25 / (slopes[2] ** 2).clip(min=1e-300)).clip(*ends[2])
    return np.asarray(np.max([sign * (np.sqrt(v) - slopes[2] * v) for v in (*ends[2], peak)], axis=0))


def _reach_of_current_error(sign: int, slopes: Floats, ends: Floats) -> Floats:
    (a, _, b), (ks, _, vs) = slopes, ends
    peaks = ((0.25 * k * k / (b * b).clip(min=1e-300)).clip(*vs) for k in ks)
    tops = [
        sign * (k * np.sqrt(v) - a * k - b * v)
        for k, peak in zip(ks, peaks, strict=True)
        for v in (*vs, peak)
    ]
    return np.asarray(np.max(tops, axis=0))


def _reach_of_impedance_error(sign: int, slopes: Floats, ends: Floats) -> Floats:
    (a, _, b), (ks, _, vs) = slopes, ends
    return np.asarray(np.max([sign * (k * v - a * k - b * v) for k in ks for v in vs], axis=0))


# Each gives the slopes of planes that may be the closest on that side at `point`: [candidate][argument].


def _planes_of_current(sign: int, point: Floats, ends: Floats) -> list[Sequence[Floats]]:
    if sign < 0:
        return [_current(*point)[1:]]
    ps, qs, vs = ends
    chords = (
        np.min(ps * ps, axis=0) + np.min(qs * qs, axis=0),
        np.max(ps * ps, axis=0) + np.max(qs * qs, axis=0),
    )
    pairs = ((vs[0], chords[0]), (vs[1], chords[1]), (point[2], point[0] ** 2 + point[1] ** 2))
    return [(ps.sum(axis=0) / v, qs.sum(axis=0) / v, -square / vs.prod(axis=0)) for v, square in pairs]


def _planes_of_angle(sign: int, point: Floats, ends: Floats) -> list[Sequence[Floats]]:
    ss, _, cs = ends
    corners = zip(ss[::sign], cs, strict=True)
    return [_angle(*point)[1:], *((1 / c - 1, 0 * c, -s / cs.prod(axis=0)) for s, c in corners)]


def _planes_of_magnitude(sign: int, point: Floats, ends: Floats) -> list[Sequence[Floats]]:
    zero = 0 * point[2]
    return [_magnitude(*point)[1:] if sign > 0 else (zero, zero, 1 / np.sqrt(ends[2]).sum(axis=0))]


def _planes_of_current_error(sign: int, point: Floats, ends: Floats) -> list[Sequence[Floats]]:
    """Each is near at one end of the error, and leans so as to clear the other."""
    pairs = zip((-sign, sign), ends[0], ends[2][::-sign], strict=True)
    return [(np.sqrt(v), 0 * v, k * _planes_of_magnitude(side, point, ends)[0][2]) for side, k, v in pairs]


def _planes_of_impedance_error(sign: int, point: Floats, ends: Floats) -> list[Sequence[Floats]]:
    return [(v, 0 * v, k) for k, v in zip(ends[0], ends[2][::-sign], strict=True)]


class _Kind(NamedTuple):
    value: Callable[[Floats, Floats, Floats], tuple[Floats, ...]]
    reach: Callable[[int, Floats, Floats], Floats]
    planes: Callable[[int, Floats, Floats], list[Sequence[Floats]]]
    used: list[int]  # the arguments that the checker knows


KINDS = {
    "l": _Kind(_current, _reach_of_current, _planes_of_current, [0, 1, 2]),
    "e": _Kind(_angle, _reach_of_angle, _planes_of_angle, [0, 2]),
    "V": _Kind(_magnitude, _reach_of_magnitude, _planes_of_magnitude, [2]),
    "u": _Kind(_current_error, _reach_of_current_error, _planes_of_current_error, [0, 2]),
    "w": _Kind(_impedance_error, _reach_of_impedance_error, _planes_of_impedance_error, [0, 2]),
}


class Remainders:
    """All the remainders of one hour, each less any tilt. Slopes are [argument, remainder]."""

    def __init__(self, exact: Equations, column: Mapping[str, int]) -> None:
        self.names = [name[0] + name[2:] if name in exact.tilts else name for name in exact.remainders]
        self.tilts = np.zeros((3, len(self.names)))
        for index, name in enumerate(exact.remainders):
            if name in exact.tilts:
                self.tilts[KINDS[name[0]].used, index] = [slope / UNIT for slope in exact.tilts[name]]
        padded = [
            [column[name] for name in (given[0], given[0], *given)[-3:]]
            for given in exact.remainders.values()
        ]
        self.arguments = np.array(padded, dtype=int).reshape(-1, 3).T
        members = {letter: np.flatnonzero([name[0] == letter for name in self.names]) for letter in KINDS}
        self._groups = [(KINDS[letter], chosen) for letter, chosen in members.items() if chosen.size]

    def at(self, states: Floats) -> tuple[Floats, Floats]:
        """Their values and slopes. `states` is [state] or [state, point]."""
        point = states[self.arguments]
        point[2] = point[2].clip(min=LEAST_POSITIVE)
        found = np.empty((4, *point.shape[1:]))
        for kind, chosen in self._groups:
            found[:, chosen] = kind.value(*point[:, chosen])
        tilts = self.tilts if states.ndim == 1 else self.tilts[..., None]
        return found[0] - (tilts * point).sum(axis=0), found[1:] - tilts

    def are_defined(self, states: Box) -> bool:
        return bool((states.low[self.arguments[2]] > LEAST_POSITIVE).all())

    def within(self, states: Box) -> Box:
        ends, found = self._ends(states), np.empty((2, len(self.names)))
        for kind, chosen in self._groups:
            tilts = self.tilts[:, chosen]
            found[:, chosen] = [sign * kind.reach(sign, tilts, ends[..., chosen]) for sign in (-1, 1)]
        return Box(*found)

    def planes(self, sign: int, anchor: Floats, states: Box) -> tuple[Floats, Floats]:
        """Slopes and reaches of the planes on this side that come closest at the `anchor` state."""
        ends, point = self._ends(states), anchor[self.arguments]
        slopes, reaches = np.empty((3, len(self.names))), np.empty(len(self.names))
        for kind, chosen in self._groups:
            tried = significant(np.swapaxes(kind.planes(sign, point[:, chosen], ends[..., chosen]), 0, 1), 5)
            reached = kind.reach(sign, tried, ends[..., chosen])
            best = (sign * (tried * point[:, None, chosen]).sum(axis=0) + reached).argmin(axis=0)
            each = np.arange(chosen.size)
            slopes[:, chosen], reaches[chosen] = tried[:, best, each], reached[best, each]
        return slopes - self.tilts, reaches

    def _ends(self, states: Box) -> Floats:
        return np.stack([side[self.arguments] for side in states], axis=1)
