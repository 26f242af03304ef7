"""A three-phase model derived again from finite differences of OpenDSS's solutions, in floats."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tdverify.checks.oracle.inverters import inverter_rows
from tdverify.geometry import Polyhedron
from tdverify.geometry.lp.floats import INFINITY, FloatLp, Vector
from tdverify.grid import Feeder, Hour
from tdverify.grid.inverters import ranges
from tdverify.grid.opendss.session import Session
from tdverify.support.errors import UndecidedError

TOLERANCE_PU, TOLERANCE_PERCENT = 2e-4, 0.3
TOLERANCE_SHARE = 1e-3  # for the exchange, of the sum of the DERs' ranges

_EXACT = 1e-6  # the tolerance of a DER's or the tie's own bounds
_STEPS = (1e-3, 3e-5)  # of each range; the second is for a load that changes its model within the first
_SOLVER_PU = 1e-11
_SIDES = 24


class Deviation(NamedTuple):
    """The largest difference between two models, in multiples of the tolerance."""

    size: float
    cause: str


class _Row(NamedTuple):
    """`terms @ x <= 0`, where x holds every MW, every Mvar, any statuses, `pb`, `qb` and 1."""

    name: str
    terms: Vector
    tolerance: float


def largest_gap(session: Session, feeder: Feeder, hour: Hour, about: Vector, model: Polyhedron) -> Deviation:
    """How far the model's rows are from the finite differences', anywhere in the DERs' ranges.

    Each of its rows must be one of those, and each of those must hold throughout it, whether or not it has
    a row. Raises UndecidedError if OpenDSS does not converge.
    """
    derivation = _Derivation(feeder, hour)
    if unmatched := set(derivation.names) ^ set(model.variables):
        return Deviation(INFINITY, f"the model has other variables: {', '.join(sorted(unmatched))}")
    halves = [(row.label, half) for row in model.rows for half in row.half_spaces()]
    theirs = np.array(
        [[*(h.coefficients.get(n, 0) for n in derivation.names), -h.rhs] for _, h in halves], float
    )
    gaps = []
    for step in _STEPS:
        ours = list(derivation.rows(session, about, step))
        gaps.append(max(_gaps(ours, theirs, [label for label, _ in halves], derivation)))
        if gaps[-1].size <= 1:
            break
    return min(gaps)


class _Derivation:
    def __init__(self, feeder: Feeder, hour: Hour) -> None:
        self._feeder, self._tie, self._widened = feeder, feeder.ties[0], hour.widened
        ders, prefixes = feeder.ders, ("pg", "qg", "on")[: 2 + feeder.commitment]
        self.names = [f"{prefix}_{der.name}" for prefix in prefixes for der in ders]
        self.names += (f"pb_{self._tie.bus}", f"qb_{self._tie.bus}")
        boxes = [ranges(der, hour) for der in ders]
        self._bounds = [(float(box.p_min_mw), float(box.p_max_mw)) for box in boxes]
        self._bounds += ((float(box.q_min_mvar), float(box.q_max_mvar)) for box in boxes)
        self._inverters = [half for row in inverter_rows(feeder, hour) for half in row.half_spaces()]
        spans = [(*each, 0.0) if feeder.commitment else each for each in self._bounds]
        spans += [(0.0, 1.0)] * (len(self.names) - len(spans)) + [(1.0, 1.0)]
        self.middle = np.array([(max(each) + min(each)) / 2 for each in spans])
        self.reach = np.array([(max(each) - min(each)) / 2 for each in spans])

    def rows(self, session: Session, point: Vector, step: float) -> Iterator[_Row]:
        voltages, currents, (source,) = self._differences(session, point, step)
        for bus, voltage in zip(self._feeder.buses, voltages, strict=True):
            yield from self._near(
                self._between(f"v_{bus.number}", voltage, bus.v_min_pu, bus.v_max_pu, TOLERANCE_PU)
            )
        ends = (conductor.name for conductor in self._feeder.conductors for _ in conductor.ends)
        for name, current in zip(ends, currents, strict=True):
            variable = f"loading_{name}"
            if abs(current @ self.middle) + np.abs(current) @ self.reach > 0.98 * (
                99 - self._margin(variable, True)
            ):
                for angle in np.radians(360 / _SIDES * (np.arange(_SIDES) + 0.5)):
                    side = (current.real * np.cos(angle) + current.imag * np.sin(angle)) / np.cos(
                        np.pi / _SIDES
                    )
                    yield from self._near(self._between(variable, side, None, 100, TOLERANCE_PERCENT))
        yield from self._exchange(source, point)
        yield from self._der_bounds()

    def _differences(self, session: Session, point: Vector, step: float) -> list[Any]:
        """The voltages, the currents and the source's power, each as rows over x."""

        def solved(dispatch: Vector) -> Any:
            state = session.solve(dispatch, tolerance_pu=_SOLVER_PU)
            if state is None:
                raise UndecidedError("OpenDSS does not converge beside the operating point")
            return np.r_[state.voltages_pu, state.currents_percent, state.source_mva]

        centre = solved(point)
        rows = np.zeros((len(centre), len(self.middle)), dtype=complex)
        for column, size in enumerate(self.reach[: len(point)]):
            move = np.zeros(len(point))
            move[column] = step * (size or abs(self.middle[column] - point[column]))
            if move[column]:
                rows[:, column] = (solved(point + move) - solved(point - move)) / (2 * move[column])
        rows[:, -1] = centre - rows[:, : len(point)] @ point
        voltages, currents, source = np.split(rows, [len(self._feeder.buses), len(rows) - 1])
        return [voltages.real, currents, source]

    def _exchange(self, source: Any, point: Vector) -> Iterator[_Row]:
        """The MW leave out the effect of the DERs' Mvar on the losses, as the model does."""
        mvar, mw = slice(len(point) // 2, len(point)), source.real.copy()
        mw[-1] += mw[mvar] @ point[mvar]
        mw[mvar] = 0
        tolerance = TOLERANCE_SHARE * max(2 * self.reach[: len(point)].sum(), 0.01)
        for name, value, most in zip(
            self.names[-2:], (mw, source.imag), (self._tie.p_max_mw, self._tie.q_max_mvar), strict=True
        ):
            yield from (_Row(name, sign * (self._unit(name) - value), tolerance) for sign in (1, -1))
            yield from self._between(name, self._unit(name), -most, most, _EXACT)

    def _der_bounds(self) -> Iterator[_Row]:
        for name, (low, high) in zip(self.names, self._bounds, strict=False):
            on = self._unit(f"on{name[2:]}" if self._feeder.commitment else "")
            yield _Row(name, low * on - self._unit(name), _EXACT)
            yield _Row(name, self._unit(name) - high * on, _EXACT)
        for row in self._inverters:
            terms = [*(row.coefficients.get(name, 0) for name in self.names), -row.rhs]
            yield _Row(next(iter(row.coefficients)), np.array(terms, float), _EXACT)
        for name in self.names[len(self._bounds) : -2]:
            yield from self._between(name, self._unit(name), 0, 1, _EXACT)

    def _between(self, name: str, value: Vector, low: Any, high: Any, tolerance: float) -> Iterator[_Row]:
        for sign, bound, upper in ((-1, low, False), (1, high, True)):
            if bound is not None:
                terms = sign * value
                terms[-1] += self._margin(name, upper) - sign * float(self._widened.get((name, upper), bound))
                yield _Row(name, terms, tolerance)

    def _near(self, rows: Iterator[_Row]) -> Iterator[_Row]:
        """Without those that the DERs' bounds keep well away from binding."""
        return (r for r in rows if r.terms @ self.middle + np.abs(r.terms) @ self.reach > -2 * r.tolerance)

    def _margin(self, name: str, upper: bool) -> float:
        return float(self._feeder.margins.get((name, upper), 0))

    def _unit(self, name: str) -> Vector:
        """The row of one variable, or for "" that of the constant."""
        row = np.zeros(len(self.middle))
        row[self.names.index(name) if name else -1] = 1
        return row


def _gaps(
    ours: Sequence[_Row], theirs: Vector, labels: Sequence[str], box: _Derivation
) -> Iterator[Deviation]:
    terms, tolerances = np.array([row.terms for row in ours]), np.array([row.tolerance for row in ours])

    def distances(rows: Vector, row: Vector) -> Vector:
        """The most by which each of `rows` exceeds `row`, and the most by which it falls short."""
        shift, spread = (rows - row) @ box.middle, np.abs(rows - row) @ box.reach
        return np.array([spread + shift, spread - shift])

    lp, ceilings = (
        FloatLp(),
        np.full(len(ours), INFINITY),
    )  # the most that each of ours can reach in the model
    for _ in box.names:
        lp.add_column(-1e6, 1e6)
    for label, row in zip(labels, theirs, strict=True):
        lp.add_row({column: row[column] for column in np.flatnonzero(row[:-1]).tolist()}, -INFINITY, -row[-1])
        apart = distances(terms, row)
        nearest = float((apart.max(axis=0) / tolerances).min())
        yield Deviation(nearest, f"the row of the {label} is not what OpenDSS's solutions give")
    for index, row in enumerate(terms):
        if ceilings[index] > tolerances[index] / 2:
            lp.set_costs(-row[:-1])
            if (point := lp.solve()) is None:
                return
            most = float(row[:-1] @ point + row[-1])
            yield Deviation(
                most / tolerances[index],
                f"the model lets {ours[index].name} pass what OpenDSS's solutions allow",
            )
            later = index + np.flatnonzero(
                (ceilings > tolerances / 2)[index:] & (tolerances[index:] > _EXACT)
            )
            if not terms[index, -3:-1].any():
                later = later[~terms[later, -3:-1].any(axis=1)]
                ceilings[later] = np.minimum(ceilings[later], most + distances(terms[later], row)[0])
