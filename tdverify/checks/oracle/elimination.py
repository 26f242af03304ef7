"""The oracle's own Gaussian elimination, on sparse rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from flint import fmpq

from tdverify.checks.oracle.halfspaces import HalfSpaces, exact, scaled, tightest
from tdverify.geometry import Polyhedron, Row

Terms: TypeAlias = dict[str, fmpq]
"""The left side of `terms <= 0` or `terms = 0`, with the constant under the empty name."""


def _terms(row: Row) -> Terms:
    terms = {name: exact(value) for name, value in row.coefficients.items()}
    return terms | {"": -exact(row.rhs)} if row.rhs else terms


def _add_multiple(terms: Terms, factor: fmpq, other: Terms) -> None:
    for name, value in other.items():
        if total := terms[name] + factor * value if name in terms else factor * value:
            terms[name] = total
        else:
            terms.pop(name, None)


def substitute_equalities(
    polyhedron: Polyhedron, keep: Sequence[str], last: Collection[str] = ()
) -> tuple[list[str], HalfSpaces]:
    """The hidden variables that no equality determines, and the rows over those and `keep`.

    The variables in `last` are solved for only when no other hidden one is left.
    """
    hidden = [name for name in polyhedron.variables if name not in keep]
    left = [_terms(row) for row in polyhedron.equalities]
    steps: list[tuple[str, Terms]] = []
    for unknowns in (set(hidden) - set(last), set(hidden), set(keep)):
        among_kept = [dict(terms) for terms in left]
        left = _eliminate(left, unknowns, steps)
    solved: dict[str, Terms] = {}
    for name, value in reversed(steps):
        solved[name] = _substituted(value, solved)
    rows = [_substituted(_terms(row), solved) for row in polyhedron.inequalities]
    rows += [side for terms in among_kept for side in (terms, {name: -x for name, x in terms.items()})]
    free, zero = [name for name in hidden if name not in solved], fmpq(0)
    return free, tightest(
        scaled([terms.get(name, zero) for name in (*free, *keep)], -terms.get("", zero)) for terms in rows
    )


def _eliminate(
    equalities: Sequence[Terms], unknowns: set[str], steps: list[tuple[str, Terms]]
) -> list[Terms]:
    """Solve the equality with the fewest unknowns, again and again. Returns those left with none."""
    rows = dict(enumerate(equalities))
    uses: defaultdict[str, set[int]] = defaultdict(set)

    def queued(numbers: Iterable[int]) -> list[tuple[int, int]]:
        found = [(rows[number].keys() & unknowns, number) for number in numbers]
        for names, number in found:
            for name in names:
                uses[name].add(number)
        return [(len(names), number) for names, number in found if names]

    waiting = queued(rows)
    heapify(waiting)
    while waiting:
        size, number = heappop(waiting)
        if len(names := rows.get(number, {}).keys() & unknowns) != size:
            continue
        terms, pivot = rows.pop(number), min(names, key=lambda name: (len(uses[name]), name))
        factor = -1 / terms.pop(pivot)
        value = {name: factor * entry for name, entry in terms.items()}
        steps.append((pivot, value))
        for name in names:
            uses[name].discard(number)
        changed = sorted(other for other in uses.pop(pivot) if pivot in rows.get(other, ()))
        for other in changed:
            _add_multiple(rows[other], rows[other].pop(pivot), value)
        for entry in queued(changed):
            heappush(waiting, entry)
    return [terms for terms in rows.values() if terms]


def _substituted(terms: Terms, solved: dict[str, Terms]) -> Terms:
    result = {name: value for name, value in terms.items() if name not in solved}
    for name in terms.keys() & solved.keys():
        _add_multiple(result, terms[name], solved[name])
    return result
