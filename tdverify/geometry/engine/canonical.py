"""Writes a region's rows in canonical form, so that equal sets give equal bytes.

Equalities come first, in reduced row echelon form. Inequalities use no pivot of theirs, have a largest
coefficient of 1 in size, and are sorted.
"""

from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from tdverify.geometry import Row
from tdverify.geometry.engine.system import Inequality
from tdverify.geometry.integers import RHS, largest_coefficient, to_fraction
from tdverify.geometry.reduction import Reduction


def canonical_rows(
    reduction: Reduction, facets: Sequence[Inequality], keep: Sequence[str]
) -> list[tuple[Row, dict[int, Fraction]]]:
    """The region's rows, each with its multipliers on the input's inequalities."""
    columns = {name: reduction.column_of[name] for name in keep}
    rows: list[tuple[Row, dict[int, Fraction]]] = []
    for column in columns.values():
        if equality := reduction.definitions.get(column):
            terms = {
                name: Fraction(equality[c], equality[column]) for name, c in columns.items() if c in equality
            }
            rows.append((Row(terms, "=", Fraction(equality.get(RHS, 0), equality[column])), {}))

    free = {name: reduction.free.index(c) for name, c in columns.items() if c not in reduction.definitions}

    def sort_key(facet: Inequality) -> list[fmpq]:
        scale = largest_coefficient(facet.row)
        return [fmpq(facet.row[position], scale) for position in free.values()]

    for facet in sorted(facets, key=sort_key):
        scale = largest_coefficient(facet.row)
        terms = {name: Fraction(facet.row[k], scale) for name, k in free.items() if facet.row[k]}
        multipliers = {index: to_fraction(weight / scale) for index, weight in sorted(facet.origin.items())}
        rows.append((Row(terms, "<=", Fraction(facet.row[-1], scale)), multipliers))
    return rows
