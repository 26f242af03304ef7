"""Projects by the convex hull method, whose cost follows the size of the answer.

It maximises along each facet of the hull so far. The exact LP gives either a point or ray beyond the facet,
which joins the hull, or multipliers that confirm it. The model stays sparse throughout.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import mul

from flint import fmpq, fmpz, fmpz_mat

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.problem import Projection, proof_text
from tdverify.geometry.engine.system import terms_text
from tdverify.geometry.engine.triangulation import Cell, Triangulation, Whole
from tdverify.geometry.integers import RHS, Terms, coprime
from tdverify.geometry.lp.exact import Lazy, multipliers_of
from tdverify.geometry.lp.simplex import Answer, DualSimplex
from tdverify.geometry.sparse import SparseSystem, Vertex
from tdverify.support.errors import BudgetExceededError

NEGLIGIBLE = 1e-3  # of the range of each variable


def project_by_hull(
    polyhedron: Polyhedron, keep: Sequence[str], meter: Meter, *, inner: bool = False
) -> Projection:
    """The exact projection. Raises BudgetExceededError past the budget.

    With `inner` it gives a rougher hull, proved safe, and at the end of the budget the hull so far.
    """
    search = _Search(polyhedron, keep, Meter(None) if inner else meter)
    first = search.simplex.maximize({})
    if first.vertex is None:
        proof = [search.steps[0], _face_step(first)]
        clash = _inequalities(search.system, first) or sorted(
            search.system.all_multipliers({}, 1, first.multipliers)
        )
        return Projection(Polyhedron.empty(keep), proof_text(proof), ({},), tuple(clash))
    search.span(first.vertex)
    if inner:
        with suppress(BudgetExceededError):
            search.grow_roughly(meter)
    else:
        search.grow(meter)
    return search.conclude()


class _Search:
    """Normals and generators are over `columns`, the last of which is RHS: a generator has minus 1 there."""

    def __init__(self, polyhedron: Polyhedron, keep: Sequence[str], meter: Meter) -> None:
        self.keep = keep
        self.system = system = SparseSystem.of(polyhedron, keep)
        self.columns = [*system.kept, RHS]
        self.simplex = DualSimplex(system, meter.check_time)
        order = "".join(f" {number} {column}" for number, column in system.substitution.order)
        self.steps = [f"hull {system.substitution.scale:x}{order}"]
        self.equalities: list[Terms] = []
        self.faces: dict[Whole, Answer] = {}

    def span(self, vertex: Vertex) -> None:
        """Find the region's equalities and a first simplex, and drop the columns that the equalities give."""
        vertices = [vertex]
        while True:
            kernel, size = fmpz_mat([list(self._generator(each)) for each in vertices]).nullspace()
            normals = fmpz_mat(kernel.transpose().tolist()[:size]).rref()[0].tolist() if size else []
            rows = [self._row(coprime([sign * a for a in normal])) for normal in normals for sign in (1, -1)]
            answers = []
            for row in rows:
                answers.append(self.simplex.decide(row))
                if beyond := answers[-1].vertex:
                    vertices.append(beyond)
                    break
            else:
                break
        self.equalities = rows[::2]
        self.steps += map(_face_step, answers)
        pivots = {next(iter(row)) for row in self.equalities}
        self.columns = [column for column in self.columns if column not in pivots]
        self.hull = Triangulation([self._record(vertex) for vertex in vertices])

    def grow(self, meter: Meter) -> None:
        """Confirm every facet, newest first, so that each LP is near the last."""
        waiting = list(self.hull.cells)
        while waiting:
            cell = waiting.pop()
            if self._is_open(cell):
                meter.check_time()
                meter.check_rows(len(self.faces) + 1)
                if beyond := self._beyond(cell):
                    waiting += self.hull.add(self._record(beyond), cell)

    def grow_roughly(self, meter: Meter) -> None:
        """Take in the furthest vertex first, and leave those that are near.

        Until its own LP is solved, a facet ranks as the one that it replaced.
        """
        order, found = count(), dict[Cell, Vertex | None]()
        waiting = [(-inf, next(order), cell) for cell in self.hull.cells]
        ranges = _ranges(self.hull.generators)
        while waiting:
            rank, _, cell = heappop(waiting)
            if not self._is_open(cell):
                continue
            meter.check_time()
            meter.check_rows(len(self.hull.cells) + 1)
            if beyond := found.pop(cell, None):
                for new in self.hull.add(self._record(beyond), cell):
                    heappush(waiting, (rank, next(order), new))
                ranges = _ranges(self.hull.generators)
            elif beyond := self._beyond(cell):
                gap = _gap(cell.normal, self._generator(beyond), ranges)
                if gap > NEGLIGIBLE:
                    found[cell] = beyond
                    heappush(waiting, (-gap, next(order), cell))

    def _is_open(self, cell: Cell) -> bool:
        return cell in self.hull.cells and cell.normal not in self.faces and any(cell.normal[:-1])

    def _beyond(self, cell: Cell) -> Vertex | None:
        """If the model has no vertex beyond the facet, that is confirmed."""
        answer = self.simplex.decide(self._row(cell.normal))
        if not answer.vertex:
            self.faces[cell.normal] = answer
        return answer.vertex

    def conclude(self) -> Projection:
        names = dict(zip(self.system.kept, self.keep, strict=True))

        def named(row: Terms, size: int, equality: bool) -> Row:
            terms = {names[c]: Fraction(value, size) for c, value in row.items() if c != RHS}
            return Row(terms, "=" if equality else "<=", Fraction(row.get(RHS, 0), size))

        cells: dict[Whole, list[str]] = {}
        for cell in self.hull.cells:
            cells.setdefault(cell.normal, []).append(" ".join(["cell", *map(str, sorted(cell.neighbours))]))
        rows = [named(row, next(iter(row.values())), True) for row in self.equalities]
        multipliers: list[Mapping[int, Fraction]] = [{} for _ in rows]
        sizes = {normal: max(map(abs, normal[:-1]), default=0) for normal in cells}
        facets = [normal for normal in cells if sizes[normal]]
        for normal in sorted(facets, key=lambda normal: [fmpq(a, sizes[normal]) for a in normal[:-1]]):
            row, answer = self._row(normal), self.faces.get(normal)
            rows.append(named(row, int(sizes[normal]), False))
            multipliers.append(self._multipliers(row, int(sizes[normal]), answer) if answer else {})
            self.steps.append(_face_step(answer) if answer else "wall" + terms_text(row, row.values()))
            self.steps += cells.pop(normal)
        for at_infinity in cells.values():
            self.steps += ["wall -1 1", *at_infinity]
        region, exact = (
            Polyhedron(tuple(self.keep), tuple(rows)),
            all(normal in self.faces for normal in facets),
        )
        return Projection(region, proof_text(self.steps), tuple(multipliers), exact=exact)

    def _multipliers(self, row: Terms, size: int, answer: Answer) -> Mapping[int, Fraction]:
        make = partial(multipliers_of, self.system, row, answer, size)
        return Lazy(make, _inequalities(self.system, answer))

    def _row(self, normal: Sequence[fmpz]) -> Terms:
        return {column: int(value) for column, value in zip(self.columns, normal, strict=True) if value}

    def _generator(self, vertex: Vertex) -> Whole:
        return tuple(coprime([fmpz(vertex.values[column]) for column in self.columns]))

    def _record(self, vertex: Vertex) -> Whole:
        """Write the vertex's step of the proof, and return it as a generator."""
        (values, unit), system = vertex, self.system
        lower, upper, scale = system.lower, system.upper, system.substitution.scale
        words = [
            "l"
            if c in lower and values[c] == lower[c] * unit
            else "u"
            if c in upper and values[c] == upper[c] * unit
            else f"{values[c] // scale:x}"
            for c in system.inputs
        ]
        self.steps.append(" ".join([f"point {unit // scale:x}", *words]))
        return self._generator(vertex)


def _ranges(generators: Sequence[Whole]) -> list[fmpq]:
    """Of each coordinate, over the points."""
    points = [[fmpq(a, each[-1]) for a in each[:-1]] for each in generators if each[-1]]
    return [max(values) - min(values) for values in zip(*points, strict=True)]


def _gap(normal: Whole, beyond: Whole, ranges: Sequence[fmpq]) -> float:
    """By what share of its range each variable must move, to bring a point back to a facet."""
    size = -beyond[-1] * sum(abs(a) * each for a, each in zip(normal, ranges, strict=False))
    height = sum(map(mul, normal, beyond))
    return float(min(height / size, 1)) if size else inf


def _face_step(answer: Answer) -> str:
    return "face" + terms_text(answer.multipliers, answer.multipliers.values())


def _inequalities(system: SparseSystem, answer: Answer) -> list[int]:
    return sorted({*answer.bounds, *answer.multipliers} - system.equalities.keys())
