"""The hull of the vertices found so far, which lies inside a projection, and the proof of it."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import partial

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


class InnerHull:
    """It begins as a simplex, or with no cell if the polyhedron is empty.

    Normals and generators are over `_columns`, the last of which is RHS: a generator has minus 1 there.
    """

    def __init__(self, polyhedron: Polyhedron, keep: Sequence[str], meter: Meter) -> None:
        self._keep = keep
        self._system = system = SparseSystem.of(polyhedron, keep)
        self._columns = [*system.kept, RHS]
        self._simplex = DualSimplex(system, meter.check_time)
        order = "".join(f" {number} {column}" for number, column in system.substitution.order)
        self._steps = [f"hull {system.substitution.scale:x}{order}"]
        self._equalities: list[Terms] = []
        self.faces: dict[Whole, Answer] = {}  # the facets that are confirmed as the projection's
        self._first = self._simplex.maximize({})
        if self._first.vertex:
            self._hull = self._span(self._first.vertex)

    @property
    def cells(self) -> Collection[Cell]:
        return self._hull.cells if self._first.vertex else ()

    @property
    def generators(self) -> Sequence[Whole]:
        return self._hull.generators if self._first.vertex else ()

    def is_open(self, cell: Cell) -> bool:
        """Whether it is still on a facet, which is not confirmed yet."""
        return cell in self._hull.cells and cell.normal not in self.faces and any(cell.normal[:-1])

    def beyond(self, cell: Cell) -> Vertex | None:
        """If the model has no vertex beyond the facet, that is confirmed."""
        answer = self._simplex.decide(self._row(cell.normal))
        if not answer.vertex:
            self.faces[cell.normal] = answer
        return answer.vertex

    def add(self, vertex: Vertex, cell: Cell) -> list[Cell]:
        """Take in a vertex that is beyond this cell. Returns the new cells."""
        return self._hull.add(self._record(vertex), cell)

    def facet(self, cell: Cell) -> tuple[int, ...]:
        """Its row `(a, b)`, over all the kept variables."""
        terms = self._row(cell.normal)
        return tuple(terms.get(column, 0) for column in (*self._system.kept, RHS))

    def generator(self, vertex: Vertex) -> Whole:
        return tuple(coprime([fmpz(vertex.values[column]) for column in self._columns]))

    def conclude(self) -> Projection:
        if not self._first.vertex:
            return self._empty()
        names = dict(zip(self._system.kept, self._keep, strict=True))

        def named(row: Terms, size: int, equality: bool) -> Row:
            terms = {names[c]: Fraction(value, size) for c, value in row.items() if c != RHS}
            return Row(terms, "=" if equality else "<=", Fraction(row.get(RHS, 0), size))

        cells: dict[Whole, list[str]] = {}
        for cell in self._hull.cells:
            cells.setdefault(cell.normal, []).append(" ".join(["cell", *map(str, sorted(cell.neighbours))]))
        rows = [named(row, next(iter(row.values())), True) for row in self._equalities]
        multipliers: list[Mapping[int, Fraction]] = [{} for _ in rows]
        sizes = {normal: max(map(abs, normal[:-1]), default=0) for normal in cells}
        facets = [normal for normal in cells if sizes[normal]]
        for normal in sorted(facets, key=lambda normal: [fmpq(a, sizes[normal]) for a in normal[:-1]]):
            row, answer = self._row(normal), self.faces.get(normal)
            rows.append(named(row, int(sizes[normal]), False))
            multipliers.append(self._multipliers(row, int(sizes[normal]), answer) if answer else {})
            self._steps.append(_face_step(answer) if answer else "wall" + terms_text(row, row.values()))
            self._steps += cells.pop(normal)
        for at_infinity in cells.values():
            self._steps += ["wall -1 1", *at_infinity]
        region, exact = (
            Polyhedron(tuple(self._keep), tuple(rows)),
            all(normal in self.faces for normal in facets),
        )
        return Projection(region, proof_text(self._steps), tuple(multipliers), exact=exact)

    def _empty(self) -> Projection:
        system, first = self._system, self._first
        clash = _inequalities(system, first) or sorted(system.all_multipliers({}, 1, first.multipliers))
        proof = proof_text([*self._steps, _face_step(first)])
        return Projection(Polyhedron.empty(self._keep), proof, ({},), tuple(clash))

    def _span(self, vertex: Vertex) -> Triangulation:
        """Find the region's equalities and a first simplex, and drop the columns that the equalities give."""
        vertices = [vertex]
        while True:
            kernel, size = fmpz_mat([list(self.generator(each)) for each in vertices]).nullspace()
            normals = fmpz_mat(kernel.transpose().tolist()[:size]).rref()[0].tolist() if size else []
            rows = [self._row(coprime([sign * a for a in normal])) for normal in normals for sign in (1, -1)]
            answers = []
            for row in rows:
                answers.append(self._simplex.decide(row))
                if beyond := answers[-1].vertex:
                    vertices.append(beyond)
                    break
            else:
                break
        self._equalities = rows[::2]
        self._steps += map(_face_step, answers)
        pivots = {next(iter(row)) for row in self._equalities}
        self._columns = [column for column in self._columns if column not in pivots]
        return Triangulation([self._record(vertex) for vertex in vertices])

    def _multipliers(self, row: Terms, size: int, answer: Answer) -> Mapping[int, Fraction]:
        make = partial(multipliers_of, self._system, row, answer, size)
        return Lazy(make, _inequalities(self._system, answer))

    def _row(self, normal: Sequence[fmpz]) -> Terms:
        return {column: int(value) for column, value in zip(self._columns, normal, strict=True) if value}

    def _record(self, vertex: Vertex) -> Whole:
        """Write the vertex's step of the proof, and return it as a generator."""
        (values, unit), system = vertex, self._system
        lower, upper, scale = system.lower, system.upper, system.substitution.scale
        words = [
            "l"
            if c in lower and values[c] == lower[c] * unit
            else "u"
            if c in upper and values[c] == upper[c] * unit
            else f"{values[c] // scale:x}"
            for c in system.inputs
        ]
        self._steps.append(" ".join([f"point {unit // scale:x}", *words]))
        return self.generator(vertex)


def _face_step(answer: Answer) -> str:
    return "face" + terms_text(answer.multipliers, answer.multipliers.values())


def _inequalities(system: SparseSystem, answer: Answer) -> list[int]:
    return sorted({*answer.bounds, *answer.multipliers} - system.equalities.keys())
