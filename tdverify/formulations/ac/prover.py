"""Finding one hour's rows, and the certificate that they are safe under AC. The checker decides."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from tdverify.formulations.ac.anchors import Anchors, directions_of, find_anchors, solve_near
from tdverify.formulations.ac.box_lp import Box, Optima, maximise
from tdverify.formulations.ac.conditions import (
    Conditions,
    conditions,
    fine_polygons,
    rough_polygons,
    terminal_ranges,
)
from tdverify.formulations.ac.enclosure import Enclosure, StateBounds, named, self_mapped, short
from tdverify.formulations.ac.equations import FloatEquations
from tdverify.formulations.ac.mvar_groups import choose_groups
from tdverify.formulations.ac.rounding import decimal_text, rounded_inward, rounded_up, short_coefficients
from tdverify.polyhedra.integers import Floats
from tdverify.proof.ac_checker import ONE, Equations

MARGIN = 1e-6  # of a limit's size: covers the floats here, and the tolerance of a solver later
DOMAIN_SLACK = 0.05  # of a limit's size: how far the first rows reach beyond it
CLOSE_ENOUGH = 3e-4  # of a limit's size: a row this close at its anchor is not sharpened
SHARPENINGS = 3
GAP_LEFT = 0.03  # the share of a row's gap whose remainders are not worth sharpening
LEAST_SHARE = 1e-6  # of a limit's size: a remainder that matters less needs no plane
WIDEST_ANGLE_RAD = 0.6
SHRINKINGS = 14
Ranges = Mapping[str, tuple[Fraction, Fraction]]


class NoProofError(Exception):
    """No dispatch could be proved safe: for this `cause`, or because the rows of these `limits` clash."""

    def __init__(self, cause: str = "", limits: Iterable[str] = ()) -> None:
        super().__init__(cause)
        self.cause, self.limits = cause, tuple(limits)


def prove(equations: Equations, ranges: Ranges) -> dict[str, Any]:
    """The certificate, for DERs whose MW and Mvar have these ranges. Raises NoProofError."""
    if inverted := [name for name, (low, high) in ranges.items() if low > high]:
        raise NoProofError(f"the least {inverted[0]} is above its most")
    try:
        system = FloatEquations(equations)
    except RuntimeError:
        raise NoProofError("the network's linear equations have no single solution") from None
    with np.errstate(all="ignore"):
        return _Prover(system, ranges).certificate()


class _Prover:
    """`rows` grow as limits are proved. Each keeps the name of the limit that it stands for."""

    def __init__(self, system: FloatEquations, ranges: Ranges) -> None:
        self.system, self._ranges = system, ranges
        self.rows, self.origins = np.zeros((0, system.width + 1)), list[str]()
        self.facts: dict[str, Floats] = {}  # the forms of the limits that have a row
        self.steps: list[tuple[str, Any]] = []
        self.box = self._first_box(ranges)

    def certificate(self) -> dict[str, Any]:
        """Raises NoProofError."""
        system = self.system
        lossless = system.tangent(system.flat)
        with_one = Box(np.append(self.box.low, 1), np.append(self.box.high, 1))
        rough = conditions(system, rough_polygons(system, terminal_ranges(system, lossless, with_one)))
        first = find_anchors(system, rough, self.box, 3)
        self._choose_domain(rough, first)
        existence = self._show_existence(first)
        start = self.enclosure.remainders
        self._tighten()
        polygons = fine_polygons(system, terminal_ranges(system, None, self.enclosure.columns))
        limits = self._doubtful(conditions(system, polygons))
        anchors = find_anchors(system, limits, self.box, 2, first.solutions[len(first.solutions) * 2 // 3 :])
        self._prove_all(limits, anchors)
        exchanges = self._exchanges()
        rows = [
            {"limit": name, "terms": self._terms(row)}
            for name, row in zip(self.origins, self.rows, strict=True)
        ]
        return {
            "rows": [*rows, *self._range_rows()],
            "exchanges": exchanges,
            "mvar_groups": self._mvar_groups(),
            "polygons": polygons,
            "order": system.order,
            "remainders": [[short(low), short(high)] for low, high in zip(*start, strict=True)],
            "existence": existence,
            "steps": self.steps,
        }

    # ---- A solution exists

    def _first_box(self, ranges: Ranges) -> Box:
        """Angles start around those at which the least power flows."""
        system, dispatch = self.system, self.system.exact.dispatch
        low, high = np.array([ranges.get(name, (0, 0)) for name in dispatch], dtype=float).reshape(-1, 2).T
        if angles := [column for column, name in enumerate(dispatch) if name not in ranges]:
            flows = system.tangent(system.flat)[
                [k for k, name in enumerate(system.exact.states) if name[0] in "PQ"]
            ]
            middle = np.linalg.lstsq(flows[:, angles], -flows @ np.append((low + high) / 2, 1))[0].round(3)
            low[angles], high[angles] = ((middle + side * WIDEST_ANGLE_RAD).round(3) for side in (-1, 1))
        self._angles = angles
        return Box(low, high)

    def _choose_domain(self, limits: Conditions, anchors: Anchors) -> None:
        """A few rows that hold a little more than the region will."""
        tangents = anchors.rows / limits.sizes[:, None]
        left = np.argsort(-anchors.weights, kind="stable")
        wanted = left[: np.count_nonzero(anchors.weights)]
        while left.size:
            for index in wanted:
                unit, size = limits.units[index], limits.sizes[index]
                row = rounded_inward(
                    anchors.rows[index] * unit, self.box, size * unit, -DOMAIN_SLACK * size * unit
                )
                self._add_row(row, limits.names[index])
            self._require_a_point()
            found = self._maximise(tangents[left])
            beyond = found.bounds > 2.5 * DOMAIN_SLACK
            left, wanted = left[beyond], left[beyond][_worst_of_each_point(found, beyond)]
        reach = self._maximise(
            np.vstack([-np.eye(self.system.width + 1), np.eye(self.system.width + 1)])
        ).bounds
        for column in self._angles:
            below, above = reach[column], reach[self.system.width + 1 + column]
            ends = [rounded_up(end, max(below + above, 1e-6) / 1e3) for end in (below, above)]
            self.box.low[column], self.box.high[column] = -ends[0], ends[1]

    def _show_existence(self, anchors: Anchors) -> dict[str, Any]:
        """If the box of remainders runs away, the dispatch's box shrinks toward its lightest loading."""
        system = self.system
        corners = anchors.solutions[:, system.states : system.states + system.width]
        centre = (
            self._maximise(np.zeros((1, system.width + 1))).points[0]
            if not corners.size
            else corners.mean(axis=0)
        )
        for _ in range(SHRINKINGS):
            bounds = self._bounds()
            found = self_mapped(system, bounds, self.box)
            if isinstance(found, Enclosure):
                self.enclosure = found
                return bounds.multipliers
            widths = self.box.high - self.box.low
            for column in np.flatnonzero(widths):
                low, high = (end[column] + 0.15 * (centre[column] - end[column]) for end in self.box)
                step = widths[column] / 1e3
                self.box.low[column] = min(rounded_up(low, step), self.box.high[column])
                self.box.high[column] = max(-rounded_up(-high, step), self.box.low[column])
            self._require_a_point()
        raise NoProofError(f"no AC solution could be shown to exist: the bound on {found} runs away")

    # ---- It meets each limit

    def _prove_all(self, limits: Conditions, anchors: Anchors) -> None:
        """The limits that bind get rows. Most others then follow from those and from the box."""
        binding = np.argsort(-anchors.weights, kind="stable")[: np.count_nonzero(anchors.weights)]
        for index in binding:
            self._prove(limits, index, anchors.dispatches[index])
        self._tighten()
        limits = self._doubtful(limits.chosen(np.flatnonzero(anchors.weights == 0)))
        forms, left = self.system.forms_of(limits.matrix), np.arange(len(limits.names))
        while left.size:
            names, rows = self._rows_and_facts()
            found = maximise(
                forms[left] / limits.sizes[left, None],
                rows,
                self.enclosure.columns.part(slice(self.system.states, -1)),
            )
            beyond = found.bounds > -MARGIN
            for index, multipliers in zip(left[~beyond], found.multipliers[~beyond], strict=True):
                clash = named(names, multipliers * limits.sizes[index]) | {"broken": 1}
                self.steps.append((limits.names[index], [("sum", clash)]))
            worst = _worst_of_each_point(found, beyond, self.system.width)[: 1 + len(left) // 8]
            for place in worst.tolist():
                self._prove(limits, left[beyond][place], found.points[beyond][place, : self.system.width])
            left = np.delete(left[beyond], worst)

    def _prove(self, limits: Conditions, index: int, anchor: Floats) -> None:
        """Suppose that the limit breaks. That leaves a smaller box, closer planes, and so a sharper row."""
        name, unit, size = limits.names[index], limits.units[index], limits.sizes[index]
        form, enclosure, steps = (
            self.system.forms_of(limits.matrix[[index]])[0],
            self.enclosure,
            list[tuple[str, Any]](),
        )
        solution = solve_near(self.system, anchor[None], self.box.middle)[0]
        gap = np.inf
        for sharpenings_left in reversed(range(SHARPENINGS + 1)):
            row, planes, gaps = enclosure.under_planes(
                form, solution[: self.system.states], LEAST_SHARE * size
            )
            steps.append(("planes", planes))
            found = self._maximise(row[None])
            if found.bounds[0] < -MARGIN * size:
                clash = named(self._names, found.multipliers[0])
                break
            before, gap = gap, gaps.sum()
            promising = min(gap, (before - gap) / 2) > CLOSE_ENOUGH * size and found.bounds[0] > MARGIN * size
            if not (sharpenings_left and promising):
                self._add_row(
                    rounded_inward(row * unit, self.box, size * unit, 2 * MARGIN * size * unit), name
                )
                self._require_a_point()
                clash, self.facts[name] = {self._names[-1]: 1 / unit}, form
                break
            order = np.argsort(gaps)
            states = np.unique(
                self.system.remainders.arguments[:, order[gaps[order].cumsum() > GAP_LEFT * gap]]
            )
            bounds = StateBounds(
                self.system, [*self._names, "broken"], np.vstack([self.rows, -row]), self.box, states
            )
            enclosure = enclosure.tightened(bounds)
            steps.append(("bounds", bounds.multipliers))
        self.steps.append((name, [*steps, ("sum", clash | {"broken": 1})]))

    def _doubtful(self, limits: Conditions) -> Conditions:
        """Those that the box alone does not prove."""
        return limits.chosen(
            np.flatnonzero(self.enclosure.columns.highest(limits.matrix) > -MARGIN * limits.sizes)
        )

    def _mvar_groups(self) -> list[list[str]]:
        """The DERs' Mvar, by name."""
        names = self.system.exact.dispatch
        ranges = Box(
            *np.array([self._ranges.get(name, (0, 0)) for name in names], dtype=float).reshape(-1, 2).T
        )
        free = np.flatnonzero([name.startswith("qg_") for name in names] * ranges.widths)
        groups = choose_groups(self.rows, self.box, directions_of(self.system, self.box)[0], free, ranges)
        return [[names[column] for column in group] for group in groups]

    # ---- The exchange

    def _exchanges(self) -> dict[str, Any]:
        """A linear estimate of each tie's MW and Mvar, with the proved band around it."""
        system = self.system
        directions = np.random.default_rng(0).standard_normal((20, system.width + 1))
        directions[:, :-1] /= (self.box.high - self.box.low).clip(min=1e-9)
        corners = self._maximise(np.vstack([directions, -directions])).points
        centre = corners.mean(axis=0)
        solutions = solve_near(
            system, np.vstack([centre, corners, (corners + np.roll(corners, 1, axis=0)) / 2]), centre
        )
        self._tighten()
        exchanges = {}
        for state, row in self._estimates(solutions).items():
            form = system.forms[system.column[state]] - np.insert(
                row, [system.width] * len(system.remainders.names), 0
            )
            exchanges[state] = {"terms": self._terms(row)} | {
                side: self._band(f"{side} {state}", sign * form, solutions[0, : system.states])
                for side, sign in (("below", -1), ("above", 1))
            }
        return exchanges

    def _estimates(self, solutions: Floats) -> dict[str, Floats]:
        """Tangents at the first solution, moved to fit them all. No MW leans on the hidden Mvar."""
        system, references = self.system, self.system.exact.references
        tangent = system.tangent(solutions[0, : system.states])
        dispatches = solutions[:, system.states : system.states + system.width]
        is_mw, is_mvar = (
            np.array([name.startswith(kind) for name in system.exact.dispatch], bool)
            for kind in ("pg_", "qg_")
        )

        def fitted(states: list[str], used: Any = True) -> Floats:
            columns = [system.column[state] for state in states]
            slopes = short_coefficients(tangent[columns, :-1].sum(axis=0) * used, self.box, np.inf)
            return np.append(
                slopes, round((solutions[:, columns].sum(axis=1) - dispatches @ slopes).mean(), 5)
            )

        ties = [state[3:] for state in system.exact.states if state[:3] == "pb "]
        rows = {f"qb {bus}": fitted([f"qb {bus}"]) for bus in ties}
        rows |= {f"pb {bus}": fitted([f"pb {bus}"], ~is_mvar) for bus in ties if references[bus] != bus}
        for first in (bus for bus in ties if references[bus] == bus):
            island = [f"pb {bus}" for bus in ties if references[bus] == first]
            rows[island[0]] = (fitted(island, is_mw) - sum(rows[state] for state in island[1:])).round(11)
        return rows

    def _band(self, name: str, form: Floats, anchor: Floats) -> str:
        size = max(np.abs(self.enclosure.states.high - self.enclosure.states.low).max(), 1e-3)
        row, planes, _ = self.enclosure.under_planes(form, anchor, LEAST_SHARE * size)
        found = self._maximise(row[None])
        self.steps.append(
            (name, [("planes", planes), ("sum", named(self._names, found.multipliers[0]) | {"broken": 1})])
        )
        return decimal_text(rounded_up(found.bounds[0] + MARGIN * size, 1e-4 * size))

    # ---- The rows

    @property
    def _names(self) -> list[str]:
        return [str(number) for number in range(len(self.rows))]

    def _add_row(self, row: Floats, origin: str) -> None:
        self.rows, self.origins = np.vstack([self.rows, row]), [*self.origins, origin]

    def _range_rows(self) -> Iterator[dict[str, Any]]:
        """The box of the dispatch. An end that is the DER's own is given exactly."""
        for column, name in enumerate(self.system.exact.dispatch):
            for side, (word, sign) in enumerate((("lower", -1), ("upper", 1))):
                end = self.box[side][column]
                terms = self._terms(sign * np.append(np.eye(1, self.system.width, column), -end))
                if name in self._ranges and end == float(own := self._ranges[name][side]):
                    terms[ONE] = str(-sign * own)
                yield {"limit": f"{word} {name}", "terms": terms}

    def _maximise(self, objectives: Floats) -> Optima:
        return maximise(objectives, self.rows, self.box)

    def _require_a_point(self) -> None:
        found = self._maximise(np.zeros((1, self.system.width + 1)))
        if found.bounds[0] < -1e-12:
            weights = found.multipliers[0]
            raise NoProofError(
                limits=(self.origins[k] for k in np.flatnonzero(weights > 1e-6 * weights.max()))
            )

    def _bounds(self) -> StateBounds:
        return StateBounds(self.system, self._names, self.rows, self.box, np.arange(self.system.states))

    def _tighten(self) -> None:
        bounds = self._bounds()
        self.enclosure = self.enclosure.tightened(bounds)
        self.steps.append(("bounds", bounds.multipliers))

    def _rows_and_facts(self) -> tuple[list[str], Floats]:
        """As forms."""
        rows = np.insert(self.rows, [self.system.width] * len(self.system.remainders.names), 0, axis=1)
        return [*self._names, *self.facts], np.vstack([rows, *self.facts.values()])

    def _terms(self, row: Floats) -> dict[str, str]:
        """Over the model's variables, where each tie has an angle of its own."""
        exact = self.system.exact
        terms = {
            name: Decimal(str(value))
            for name, value in zip([*exact.dispatch, ONE], row.tolist(), strict=True)
        }
        for name in (exact.dispatch[column] for column in self._angles):
            first = f"theta_{exact.references[name.removeprefix('theta_')]}"
            terms[first] = terms.get(first, Decimal(0)) - terms[name]
        return {name: decimal_text(value) for name, value in terms.items() if value}


def _worst_of_each_point(found: Optima, chosen: np.ndarray, width: int | None = None) -> np.ndarray:
    """Among the chosen programs, the one with the highest bound at each optimum, highest first."""
    order = np.argsort(-found.bounds[chosen], kind="stable")
    points = found.points[chosen][order, :width]
    spread = np.ptp(points, axis=0) if len(points) else 1
    cells = np.floor((points - points.min(axis=0, initial=np.inf)) / (spread + 1e-9) * 2)
    return np.asarray(order[np.sort(np.unique(cells, axis=0, return_index=True)[1])][:4])
