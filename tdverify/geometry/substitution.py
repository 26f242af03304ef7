"""Orders sparse equalities so that each gives one variable from those known before it.

Nothing is eliminated, so rows stay as short as they were given. Where no equality has a single unknown,
one unknown is torn: it counts as an input, and an equality is left over. A radial feeder needs no tear,
or one for each leaf if it has shunts.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from heapq import heapify, heappop, heappush
from math import gcd, lcm
from operator import mul

from tdverify.geometry.integers import Terms


class Substitution:
    """Solves whole-number equalities for as many of the `wanted` columns as it can, one by one."""

    def __init__(self, equalities: Mapping[int, Terms], wanted: Collection[int]) -> None:
        self.order = _order(equalities, set(wanted))  # (row, column)
        self._steps = []
        denominators: dict[int, int] = {}
        for number, column in self.order:
            others = dict(equalities[number])
            pivot = others.pop(column)
            self._steps.append((column, pivot, list(others), list(others.values())))
            below = [(pivot * denominators[c], a) for c, a in others.items() if c in denominators]
            denominators[column] = lcm(pivot, *[size // gcd(size, a) for size, a in below])
        self.solved = set(denominators)
        self.scale = lcm(*denominators.values())  # with this factor, every division below is exact

    def complete(self, values: list[int]) -> None:
        """Fill in the solved columns. The others are multiples of `scale`, and the last is minus one."""
        value_of = values.__getitem__
        for column, pivot, columns, coefficients in self._steps:
            values[column] = -sum(map(mul, coefficients, map(value_of, columns))) // pivot

    def cancel(self, row: Terms) -> tuple[Terms, dict[int, int]]:
        """`scale * row` less the multiples of the equalities that cancel its solved columns, and those."""
        rest = defaultdict(int, {column: self.scale * value for column, value in row.items()})
        multiples = {}
        if not self.solved.isdisjoint(row):
            for (number, _), (column, pivot, columns, coefficients) in zip(
                reversed(self.order), reversed(self._steps), strict=True
            ):
                if value := rest.pop(column, 0):
                    multiple = multiples[number] = value // pivot
                    for other, coefficient in zip(columns, coefficients, strict=True):
                        rest[other] -= multiple * coefficient
        return rest, multiples


def _order(equalities: Mapping[int, Terms], wanted: set[int]) -> list[tuple[int, int]]:
    unknown = {number: row.keys() & wanted for number, row in equalities.items()}
    users = defaultdict(set)
    for number, columns in unknown.items():
        for column in columns:
            users[column].add(number)

    last = []  # a column that one equality alone has can wait until all the others are known
    lone = [column for column, numbers in users.items() if len(numbers) == 1]
    for column in lone:
        if users[column]:
            (number,) = users[column]
            last.append((number, column))
            for other in unknown.pop(number):
                users[other].remove(number)
                lone += [other] * (len(users[other]) == 1)

    first = []
    queue = [(len(columns), number) for number, columns in unknown.items()]
    heapify(queue)
    while queue:
        count, number = heappop(queue)
        if count and count == len(unknown[number]):  # otherwise a newer entry stands for this row
            column = min(unknown[number], key=lambda c: (abs(equalities[number][c]), c))
            if count == 1:
                first.append((number, column))
            for user in users[column]:
                unknown[user].remove(column)
                heappush(queue, (len(unknown[user]), user))
    return first + last[::-1]
