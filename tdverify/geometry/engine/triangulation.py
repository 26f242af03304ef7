"""Keeps the boundary of a growing cone as simplices, in exact arithmetic (beneath-beyond).

A point x is the generator (x, 1) and a ray r is (r, 0), so unbounded sets are no special case.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import TypeAlias

from flint import fmpz, fmpz_mat

from tdverify.geometry.integers import coprime

Whole: TypeAlias = tuple[fmpz, ...]


@dataclass(eq=False, slots=True)
class Cell:
    """One simplex of the boundary. `normal` times any generator is at most 0, and 0 for its corners."""

    normal: Whole
    neighbours: dict[int, "Cell"]  # by corner: the cell that shares all the other corners


class Triangulation:
    """Starts from as many independent generators as they have coordinates."""

    def __init__(self, generators: Sequence[Whole]) -> None:
        self.generators = list(generators)
        inverse = fmpz_mat([list(each) for each in generators]).inv().numer_denom()[0]
        cells = [Cell(tuple(coprime(column)), {}) for column in (-inverse).transpose().tolist()]
        for own, cell in enumerate(cells):
            cell.neighbours = {corner: other for corner, other in enumerate(cells) if corner != own}
        self.cells = dict.fromkeys(cells)  # an ordered set

    def add(self, generator: Whole, seen: Cell) -> list[Cell]:
        """Take in a generator that lies beyond the cell `seen`, and return the new cells."""
        new = len(self.generators)
        self.generators.append(generator)
        heights = {seen: sum(map(mul, seen.normal, generator))}
        visible, made = [seen], []
        open_ridges: dict[frozenset[int], tuple[Cell, int]] = {}
        for cell in visible:
            del self.cells[cell]
            for corner, other in cell.neighbours.items():
                if other not in heights:
                    heights[other] = sum(map(mul, other.normal, generator))
                    visible += [other] * (heights[other] > 0)
                if heights[other] > 0:
                    continue
                above, below = heights[cell], heights[other]
                normal = [above * a - below * b for a, b in zip(other.normal, cell.normal, strict=True)]
                made.append(fresh := Cell(tuple(coprime(normal)) if below else other.normal, {new: other}))
                ridge = frozenset(cell.neighbours) - {corner}
                (opposite,) = other.neighbours.keys() - ridge
                other.neighbours[opposite] = fresh
                for own in ridge:
                    if twin := open_ridges.pop(ridge - {own}, None):
                        fresh.neighbours[own], twin[0].neighbours[twin[1]] = twin[0], fresh
                    else:
                        open_ridges[ridge - {own}] = fresh, own
        self.cells.update(dict.fromkeys(made))
        return made
