"""A plain, right projection engine, and engines that each differ from it by one deliberate fault."""

from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Infeasible, Optimal, maximize


@dataclass(frozen=True)
class Line:
    """A row, and the numbers of the input rows that were added up to make it."""

    row: Row
    history: frozenset[int]

    def __getitem__(self, name):
        return self.row.coefficients.get(name, Fraction(0))


def added(first, first_weight, second, second_weight):
    names = {**first.row.coefficients, **second.row.coefficients}
    terms = {name: first_weight * first[name] + second_weight * second[name] for name in names}
    rhs = first_weight * first.row.rhs + second_weight * second.row.rhs
    return Line(Row(terms, first.row.sense, rhs), first.history | second.history)


def largest(line, others, variables):
    return maximize(Polyhedron(variables, [other.row for other in others]), line.row.coefficients)


class Textbook:
    """Gaussian elimination, then Fourier-Motzkin with an exact LP filter after each step."""

    def __call__(self, polyhedron, keep):
        lines = [Line(row, frozenset([number])) for number, row in enumerate(self.read(polyhedron))]
        steps = 0
        for name in [name for name in polyhedron.variables if name not in keep]:
            pivot = next((line for line in lines if line.row.sense == "=" and line[name]), None)
            if pivot:
                lines = [self.substitute(line, pivot, name) for line in lines if line is not pivot]
            else:
                steps += 1
                lines = self.filter(self.eliminate(lines, name, steps), polyhedron.variables)
        return Polyhedron(keep, self.write([line.row for line in lines]))

    def read(self, polyhedron):
        return polyhedron.rows

    def substitute(self, line, pivot, name):
        return replace(added(line, 1, pivot, -line[name] / pivot[name]), history=line.history)

    def eliminate(self, lines, name, steps):
        uppers, lowers = [x for x in lines if x[name] > 0], [x for x in lines if x[name] < 0]
        pairs = [self.combine(upper, lower, name) for upper, lower in product(uppers, lowers)]
        return [line for line in lines if not line[name]] + pairs

    def combine(self, upper, lower, name):
        return added(upper, 1 / upper[name], lower, -1 / lower[name])

    def filter(self, lines, variables):
        left = list(lines)
        for line in lines:
            others = [other for other in left if other is not line]
            if line.row.sense == "<=" and self.is_redundant(line, largest(line, others, variables)):
                left = others
        return left

    def is_redundant(self, line, most):
        return isinstance(most, Infeasible) or (isinstance(most, Optimal) and most.value <= line.row.rhs)

    def write(self, rows):
        return rows


class HistoryRuleWithLpFilter(Textbook):
    """After k steps, drops rows made of more than k + 1 inputs, though the LP filter took their betters."""

    def eliminate(self, lines, name, steps):
        return [line for line in super().eliminate(lines, name, steps) if len(line.history) <= steps + 1]


class FractionsShortened(Textbook):
    """Replaces each number by a near one with a denominator of at most twelve digits."""

    def write(self, rows):
        return [mapped(row, lambda number: number.limit_denominator(10**12)) for row in rows]


class FloatInput(Textbook):
    """Reads each number as a double, and is exact from there on."""

    def read(self, polyhedron):
        return [mapped(row, float) for row in polyhedron.rows]


class FloatTolerance(Textbook):
    """Takes a row that cuts off less than 1e-9 for redundant."""

    def is_redundant(self, line, most):
        loosened = replace(line, row=replace(line.row, rhs=line.row.rhs + Fraction(1, 10**9)))
        return super().is_redundant(loosened, most)


class TinyCoefficientsAreZero(Textbook):
    """Cleans away coefficients under 1e-12."""

    def combine(self, upper, lower, name):
        line = super().combine(upper, lower, name)
        terms = {key: value for key, value in line.row.coefficients.items() if abs(value) * 10**12 > 1}
        return replace(line, row=replace(line.row, coefficients=terms))


class EqualityReadAsInequality(Textbook):
    """Overlooks the `linearity` line."""

    def read(self, polyhedron):
        return [replace(row, sense="<=") for row in polyhedron.rows]


class LeftoverEqualitiesLost(Textbook):
    """Forgets the equalities that eliminated nothing."""

    def write(self, rows):
        return [row for row in rows if row.sense == "<="]


class BoundaryFilterDropsBounds(Textbook):
    """Drops each row that the variables' bounds imply, and so the bounds themselves."""

    def filter(self, lines, variables):
        bounds = [line for line in lines if len(line.row.coefficients) == 1]
        lines = [
            line
            for line in lines
            if line.row.sense == "=" or not self.is_redundant(line, largest(line, bounds, variables))
        ]
        return super().filter(lines, variables)


class SignFlipped(Textbook):
    """Subtracts the lower row's constant where it should add it."""

    def combine(self, upper, lower, name):
        return super().combine(upper, replace(lower, row=replace(lower.row, rhs=-lower.row.rhs)), name)


class NegativePivotTurnsRows(Textbook):
    """Substitutes by cross-multiplying, which turns an inequality round when the pivot is negative."""

    def substitute(self, line, pivot, name):
        return added(line, pivot[name], pivot, -line[name]) if line[name] else line


class FalseRowsDropped(Textbook):
    """Drops every row with no variable, even `0 <= -1`."""

    def write(self, rows):
        return [row for row in rows if row.coefficients]


class AllRedundantRowsDroppedAtOnce(Textbook):
    """Two rows that imply each other both go."""

    def filter(self, lines, variables):
        def needed(line):
            others = [other for other in lines if other is not line]
            return line.row.sense == "=" or not self.is_redundant(line, largest(line, others, variables))

        return list(filter(needed, lines))


class UnboundedMeansRedundant(Textbook):
    """Keeps a row only if the LP over the others ends at an optimum beyond it."""

    def is_redundant(self, line, most):
        return not isinstance(most, Optimal) or super().is_redundant(line, most)


class FirstOfParallelRowsKept(Textbook):
    """Removes duplicates by their left side alone."""

    def filter(self, lines, variables):
        first = {}
        for line in lines:
            first.setdefault(replace(line.row, rhs=0), line)
        return super().filter(list(first.values()), variables)


class BigMBox(Textbook):
    """Bounds every variable by 1e9 to be safe."""

    def read(self, polyhedron):
        box = [Row({name: sign}, "<=", 10**9) for name in polyhedron.variables for sign in (1, -1)]
        return [*polyhedron.rows, *box]


class NoInteriorMeansEmpty(Textbook):
    """Calls a polyhedron empty if no point is strictly inside its inequalities."""

    def read(self, polyhedron):
        rows = [
            replace(row, coefficients={**row.coefficients, "room": 1}) if row.coefficients else row
            for row in polyhedron.inequalities
        ]
        room = maximize(Polyhedron((*polyhedron.variables, "room"), rows), {"room": Fraction(1)})
        return Polyhedron.empty(()).rows if isinstance(room, Optimal) and room.value <= 0 else polyhedron.rows


def mapped(row, change):
    return Row({name: change(value) for name, value in row.coefficients.items()}, row.sense, change(row.rhs))


FAULTY_ENGINES = {engine.__name__: engine() for engine in Textbook.__subclasses__()}
