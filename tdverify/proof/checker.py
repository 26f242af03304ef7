"""Checks a tdverify proof, in exact arithmetic and with the standard library alone.

    python checker.py DIR

The checker holds a set of rows, at first the model's. Each step of the proof changes the rows in a way
that leaves their projection onto the kept variables as it was. When no other variable is left, the rows
must be those of the region. Or the proof is a hull: it derives each row of the region from the model, and
shows that points of the model span the region. docs/proofs/proof.md specifies the files and says why each
step is valid.
"""

import csv
import gzip
import hashlib
import io
import json
import re
import sys
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from math import gcd, lcm
from operator import mul
from pathlib import Path
from typing import Any

MODEL_HEADER = "tdverify-model 1"
PROOF_HEADERS = ("tdverify-proof 1", "tdverify-proof 2")  # version 2 only adds steps
FILES = {"model": "private/model.txt", "proof": "private/proof.txt.gz", "region": "region.csv"}
OPTIONAL_FILES = {"region_lp": "region.lp", "margins": "private/margins.csv"}
LONGEST_LINE = 100_000_000
ALL_HOURS = slice(None)

# A row maps each variable's number to a whole coefficient, and RHS to its right-hand side.
Row = dict[int, int]
RHS = -1
Constraint = tuple[Row, bool]  # a row, and whether it is an equality
HalfSpace = frozenset[tuple[int, int]]  # an inequality's items


class ProofError(Exception):
    """The files do not prove what they claim."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise ProofError(complaint)


# ---- Rows


def reduced(row: Row) -> Row:
    """The row without zeros, divided by its greatest common divisor."""
    divisor = gcd(*row.values())
    return {variable: value // divisor for variable, value in row.items() if value}


def combine(terms: Iterable[tuple[int, Row]]) -> Row:
    """The sum of multiplier times row."""
    total: Row = {}
    for multiplier, row in terms:
        for variable, value in row.items():
            total[variable] = total.get(variable, 0) + multiplier * value
    return total


def substitute(row: Row, solved: dict[int, Row]) -> Row:
    """A positive multiple of the row, with each solved variable cancelled by its equality."""
    variables = row.keys() & solved.keys()
    if not variables:
        return row
    scale = lcm(*[solved[v][v] // gcd(solved[v][v], row[v]) for v in variables])
    return reduced(
        combine([(scale, row), *[(-scale * row[v] // solved[v][v], solved[v]) for v in variables]])
    )


def truth(row: Row, equality: bool) -> bool | None:
    """Whether a row without variables is true. None if it has a variable."""
    if row.keys() - {RHS}:
        return None
    return row.get(RHS, 0) == 0 if equality else row.get(RHS, 0) >= 0


def stated_row(words: list[str]) -> Row:
    """Words alternate between a variable and its coefficient."""
    return reduced({int(v): int(value, 16) for v, value in zip(words[::2], words[1::2], strict=True)})


def is_bound(row: Row) -> bool:
    return len(row) - (RHS in row) == 1


class Box:
    """The tightest bounds that rows in one variable give, as numerators over one denominator."""

    def __init__(self, rows: Iterable[Row]) -> None:
        upper: dict[int, Fraction] = {}
        lower: dict[int, Fraction] = {}
        for row in filter(is_bound, rows):
            variable = max(row)
            bound = Fraction(row.get(RHS, 0), row[variable])
            if row[variable] > 0:
                upper[variable] = min(bound, upper.get(variable, bound))
            else:
                lower[variable] = max(bound, lower.get(variable, bound))
        scale = lcm(*[bound.denominator for bound in (*upper.values(), *lower.values())])
        self.upper = {v: b.numerator * (scale // b.denominator) for v, b in upper.items()} | {RHS: -scale}
        self.lower = {v: b.numerator * (scale // b.denominator) for v, b in lower.items()} | {RHS: -scale}

    def implies(self, row: Row) -> bool:
        """Whether the left side less the right side is at most zero all over the box."""
        try:
            return sum([c * (self.upper[v] if c > 0 else self.lower[v]) for v, c in row.items() if c]) <= 0
        except KeyError:  # the row grows along a side that has no bound
            return False


# ---- The steps


class Derivation:
    """One hour's rows, by number. Each method is a step, and takes the words of its line."""

    def __init__(self, model: list[Constraint], kept: set[int]) -> None:
        self.kept = kept
        self.inequalities = {number: row for number, (row, equality) in enumerate(model) if not equality}
        self.equalities = {number: row for number, (row, equality) in enumerate(model) if equality}
        self.next_number = len(model)
        self.restricted = False
        self.valid: set[HalfSpace] = set()  # known to hold all over the model
        self.box: Box | None = None  # made when needed, forgotten when a bound may have changed
        self.pivots: dict[int, tuple[int, int, Row]] = {}  # waiting, by variable: place, number and row
        # The elimination in progress: its variable, the rows that it took away, and the pairs dealt with.
        self.variable = RHS
        self.uppers: dict[int, Row] = {}
        self.lowers: dict[int, Row] = {}
        self.pairs: set[tuple[int, int]] = set()

    def pivot(self, words: list[str]) -> None:
        """Substitute a variable by an equality, which is then needed only if the variable is kept."""
        number, variable = map(int, words)
        if number not in self.equalities:
            self.settle()
        row = self.equalities.pop(number)
        while earlier := row.keys() & self.pivots.keys():
            first = min(earlier, key=lambda v: self.pivots[v][0])
            row = substitute(row, {first: self.pivots[first][2]})
        require(variable != RHS and variable in row, "the equality lacks that variable")
        self.pivots[variable] = len(self.pivots), number, row

    def settle(self) -> None:
        """Carry out the last run of pivots, so that each row changes once."""
        needed = self.kept.union(*self.equalities.values(), *self.inequalities.values())
        for variable, (_, _, row) in self.pivots.items():
            if variable in needed:
                needed.update(row)
        solved: dict[int, Row] = {}
        for variable in reversed(self.pivots):
            if variable in needed:
                solved[variable] = substitute(self.pivots[variable][2], solved)
        for rows in (self.equalities, self.inequalities):
            rows.update({number: substitute(row, solved) for number, row in rows.items()})
        self.equalities |= {self.pivots[v][1]: solved[v] for v in self.kept & solved.keys()}
        self.pivots, self.box = {}, None

    def tight(self, words: list[str]) -> None:
        """Inequalities that add up to 0 <= 0 with positive multipliers are all equalities."""
        terms = self.terms(words)
        require(all(multiplier > 0 for multiplier, _ in terms), "a multiplier is zero")
        require(not any(combine(terms).values()), "the rows do not add up to 0 <= 0")
        for number in map(int, words[::2]):
            self.equalities[number] = self.inequalities.pop(number)
        self.box = None

    def add(self, words: list[str]) -> None:
        """A non-negative combination of inequalities holds too."""
        self.append(combine(self.terms(words)))

    def drop(self, words: list[str]) -> None:
        """An inequality that the others imply can go."""
        row = self.inequalities.pop(int(words[0]))
        if is_bound(row):
            self.box = None
        self.require_implied([(1, row)], words[1:])

    def eliminate(self, words: list[str]) -> None:
        """Take away the rows with a variable. Each pair of them must then be kept or covered."""
        (variable,) = map(int, words)
        require(variable != RHS and variable not in self.kept, "that variable may not be eliminated")
        require(all(variable not in row for row in self.equalities.values()), "an equality has that variable")
        self.variable, self.pairs, self.box = variable, set(), None
        self.uppers = {number: row for number, row in self.inequalities.items() if row.get(variable, 0) > 0}
        self.lowers = {number: row for number, row in self.inequalities.items() if row.get(variable, 0) < 0}
        self.inequalities = {number: row for number, row in self.inequalities.items() if variable not in row}

    def keep(self, words: list[str]) -> None:
        """The sum of a pair becomes a row."""
        self.append(combine(self.pair(words)))

    def cover(self, words: list[str]) -> None:
        """The sum of a pair is implied by the rows."""
        self.require_implied(self.pair(words[:2]), words[2:])

    def note(self, words: list[str]) -> None:
        """Before any assumption, a non-negative combination of inequalities holds all over the model."""
        require(not self.restricted, "a note comes after an assumption")
        self.valid |= half_spaces([(reduced(combine(self.terms(words))), False)])

    def assume(self, words: list[str]) -> None:
        """Any equality may be added. The set may shrink, so what is derived from here on is only safe."""
        self.restrict()
        self.equalities[self.next_number] = stated_row(words)
        self.next_number += 1

    def round(self, words: list[str]) -> None:
        """An inequality may give way to one that implies it on the box. From here on it is only safe."""
        self.restrict()
        number, row = int(words[0]), stated_row(words[3:])
        given, self.inequalities[number] = self.inequalities[number], row
        if is_bound(given) or is_bound(row):
            self.box = None
        self.require_implied([(1, given)], [words[1], words[0], words[2]])

    def restrict(self) -> None:
        if not self.restricted:
            self.valid |= half_spaces(self.constraints())
        self.restricted = True

    def terms(self, words: list[str]) -> list[tuple[int, Row]]:
        """Words alternate between an inequality's number and its multiplier."""
        require("-" not in "".join(words), "a multiplier is negative")
        pairs = zip(words[::2], words[1::2], strict=True)
        return [(int(multiplier, 16), self.inequalities[int(number)]) for number, multiplier in pairs]

    def pair(self, words: list[str]) -> list[tuple[int, Row]]:
        first, second = map(int, words)
        upper, lower = self.uppers[first], self.lowers[second]
        self.pairs.add((first, second))
        return [(-lower[self.variable], upper), (upper[self.variable], lower)]

    def append(self, row: Row) -> None:
        row = self.inequalities[self.next_number] = reduced(row)
        self.next_number += 1
        if is_bound(row):
            self.box = None

    def require_implied(self, target: list[tuple[int, Row]], certificate: list[str]) -> None:
        """A positive multiple of the target, less a combination of inequalities, must hold on the box."""
        scale = int(certificate[0], 16)
        require(scale > 0, "the scale is not positive")
        terms = [(-multiplier, row) for multiplier, row in self.terms(certificate[1:])]
        rest = combine([(scale * multiplier, row) for multiplier, row in target] + terms)
        self.box = self.box or Box(self.inequalities.values())
        require(self.box.implies(rest), "the multipliers do not imply the row")

    def end_elimination(self) -> None:
        missing = len(self.uppers) * len(self.lowers) - len(self.pairs)
        require(missing == 0, f"the last elimination leaves out {missing} of its pairs")
        self.uppers, self.lowers, self.pairs = {}, {}, set()

    def step(self, name: str, words: list[str]) -> None:
        require(name in STEPS, f"unknown step {name[:20]!r}")
        if name not in ("keep", "cover"):
            self.end_elimination()
        if self.pivots and name != "pivot":
            self.settle()
        STEPS[name](self, words)

    def constraints(self) -> list[Constraint]:
        inequalities = [(row, False) for row in self.inequalities.values()]
        return inequalities + [(row, True) for row in self.equalities.values()]

    def conclude(self, region: list[Constraint]) -> bool:
        """The rows must be the region's. Returns whether the region is exact, and not merely safe."""
        self.end_elimination()
        self.settle()
        require_same(half_spaces(self.constraints()), stated := half_spaces(region))
        return not self.restricted or stated <= self.valid


STEPS = {
    "pivot": Derivation.pivot,
    "tight": Derivation.tight,
    "add": Derivation.add,
    "drop": Derivation.drop,
    "eliminate": Derivation.eliminate,
    "keep": Derivation.keep,
    "cover": Derivation.cover,
    "note": Derivation.note,
    "assume": Derivation.assume,
    "round": Derivation.round,
}


class Hull:
    """One hour's proof by faces, points and cells. Each is a step, and takes the words of its line."""

    def __init__(self, model: list[Constraint], kept: set[int], width: int, words: list[str]) -> None:
        """The words are a scale, and equalities that each give one variable. They only shorten the steps."""
        self.model, self.width, self.axes = dict(enumerate(model)), width, [*sorted(kept), RHS]
        self.scale, self.order = int(words[0], 16), []
        require(self.scale > 0, "the scale is not positive")
        unsolved, used = set(range(width)), {RHS}
        for number, variable in zip(map(int, words[1::2]), map(int, words[2::2]), strict=True):
            row, equality = self.model[number]
            require(
                equality and variable in row and variable not in used, "that row cannot give that variable"
            )
            used.update(row)
            unsolved.remove(variable)
            others = [other for other in row if other != variable]
            self.order.append((variable, row[variable], others, [row[other] for other in others]))
        self.inputs, self.hidden = sorted(unsolved), sorted(set(range(width)) - kept)
        self.box = Box(row for row, equality in model if not equality)
        ordered = set(map(int, words[1::2]))
        tested = [c for n, c in self.model.items() if (n not in ordered if c[1] else not is_bound(c[0]))]
        self.columns: dict[int, list[tuple[int, int]]] = {}  # of the rows that `point` has left to test
        for k, (row, _) in enumerate(tested):
            for variable, value in row.items():
                self.columns.setdefault(variable, []).append((k, value))
        self.equal = [equality for _, equality in tested]
        self.base, self.at_base = dict.fromkeys(self.columns, 0), [0] * len(tested)
        self.faces: list[Row] = []
        self.exact = True
        self.points: list[list[int]] = []  # over the axes, with minus the denominator last
        self.cells: list[tuple[Row, list[int]]] = []

    def face(self, words: list[str]) -> None:
        """A combination of rows, with its hidden variables cancelled, holds all over the projection."""
        total = [0] * (self.width + 1)
        for number, word in zip(words[::2], words[1::2], strict=True):
            (row, equality), multiplier = self.model[int(number)], int(word, 16) * self.scale
            require(equality or multiplier >= 0, "a multiplier is negative")
            for variable, value in row.items():
                total[variable] += multiplier * value
        for variable, pivot, others, values in reversed(self.order):
            if multiplier := total[variable] // pivot:
                total[variable] -= multiplier * pivot
                for other, value in zip(others, values):  # noqa: B905
                    total[other] -= multiplier * value
        upper, lower = self.box.upper, self.box.lower
        least = sum([c * (lower[v] if c > 0 else upper[v]) for v in self.hidden if (c := total[v])])
        face = {v: -upper[RHS] * total[v] for v in self.axes}
        face[RHS] -= least
        self.faces.append(reduced(face) if any(face.values()) else {})

    def wall(self, words: list[str]) -> None:
        """Any row in the kept variables may bound the region. Unless it is true, that is only safe."""
        row = stated_row(words)
        require(row.keys() <= set(self.axes), "a wall has a hidden variable")
        self.exact &= truth(row, False) is True
        self.faces.append(row)

    def point(self, words: list[str]) -> None:
        """A point of the model or, with the unit 0, a ray. The words give the variables that no row gives."""
        unit, upper, lower = int(words[0], 16) * self.scale, self.box.upper, self.box.lower
        require(unit >= 0, "the unit is negative")
        values = [0] * self.width + [upper[RHS] * unit]
        for v, word in zip(self.inputs, words[1:], strict=True):
            values[v] = (
                lower[v] * unit
                if word == "l"
                else upper[v] * unit
                if word == "u"
                else int(word, 16) * self.scale
            )
        value_of = values.__getitem__
        for variable, pivot, others, coefficients in self.order:
            values[variable], rest = divmod(-sum(map(mul, coefficients, map(value_of, others))), pivot)
            if rest:
                raise ProofError("a variable of the point is not whole")
        broken = [v for v, bound in upper.items() if values[v] > bound * unit]
        broken += [v for v, bound in lower.items() if values[v] < bound * unit]
        require(not broken, "the point breaks a bound")
        excesses = zip(self.excesses(values, unit), self.equal, strict=True)
        require(all(e == 0 if equality else e <= 0 for e, equality in excesses), "the point breaks a row")
        divisor = gcd(*map(value_of, self.axes)) or 1
        self.points.append([values[v] // divisor for v in self.axes])

    def excesses(self, values: list[int], unit: int) -> list[int]:
        """The rows times `values`, split as `unit * base + rest`, since few variables move between points."""
        rests = {}
        for v, entries in self.columns.items():
            if rest := values[v] - unit * self.base[v]:
                if unit and rest % unit == 0:
                    change = rest // unit
                    self.base[v] += change
                    for k, value in entries:
                        self.at_base[k] += value * change
                else:
                    rests[v] = rest
        excesses = [unit * total for total in self.at_base]
        for v, rest in rests.items():
            for k, value in self.columns[v]:
                excesses[k] += value * rest
        return excesses

    def cell(self, words: list[str]) -> None:
        """Some points span a simplex on the last face."""
        corners = sorted(map(int, words))
        require(all(0 <= corner < len(self.points) for corner in corners), "there is no such point")
        self.cells.append((self.faces[-1], corners))

    def step(self, name: str, words: list[str]) -> None:
        require(name in ("face", "wall", "point", "cell"), f"unknown step {name[:20]!r} in a hull")
        getattr(self, name)(words)

    def conclude(self, region: list[Constraint]) -> bool:
        """The faces must be the region's, and the cells must close round it. Returns whether it is exact."""
        require_same(half_spaces([(face, False) for face in self.faces]), half_spaces(region))
        if any(truth(face, False) is False for face in self.faces):
            return self.exact
        require(self.cells, "the hull has no cell")
        flats = [[row.get(v, 0) for v in self.axes] for row, equality in region if equality]
        require(
            not any(sum(map(mul, flat, x)) for flat in flats for x in self.points),
            "a point is off the region",
        )
        centre = [sum(column) for column in zip(*self.points, strict=True)]
        ridges: Counter[tuple[int, ...]] = Counter()
        for face, corners in self.cells:
            normal, points = [face.get(v, 0) for v in self.axes], [self.points[corner] for corner in corners]
            require(not any(sum(map(mul, normal, x)) for x in points), "a cell is off its face")
            require(sum(map(mul, normal, centre)) < 0, "a face does not have the points behind it")
            require(len(flats) + 1 + len(points) == len(self.axes), "a cell has the wrong number of corners")
            side = orientation([*flats, centre, *points])
            require(side, "a cell is degenerate")
            for k in range(len(corners)):
                ridges[(*corners[:k], *corners[k + 1 :])] += side * (-1) ** k
        require(not any(ridges.values()), "the cells leave a gap")
        return self.exact


def orientation(matrix: list[list[int]]) -> int:
    """The sign of a square matrix's determinant, by Bareiss's elimination."""
    sign = last = 1
    while matrix:
        k = next((k for k, row in enumerate(matrix) if row[0]), None)
        if k is None:
            return 0
        pivot, *top = matrix.pop(k)
        matrix = [
            [(pivot * a - row[0] * b) // last for a, b in zip(row[1:], top, strict=True)] for row in matrix
        ]
        sign, last = sign * (-1) ** k, pivot
    return sign if last > 0 else -sign


def require_same(derived: set[HalfSpace], stated: set[HalfSpace]) -> None:
    require(not stated - derived, "the region has a row that the proof does not derive")
    require(not derived - stated, "the region lacks a row that the proof derives")


def half_spaces(rows: list[Constraint]) -> set[HalfSpace]:
    """The rows as a set of inequalities. True constants go, and a false one stands for all the rows."""
    if any(truth(*constraint) is False for constraint in rows):
        return {frozenset({(RHS, -1)})}
    return {
        frozenset((variable, sign * value) for variable, value in row.items())
        for row, equality in rows
        for sign in ((1, -1) if equality else (1,))
        if truth(row, equality) is None
    }


# ---- The files


def number(text: str) -> Fraction:
    parts = re.fullmatch(r"(-?[0-9]+(?:\.[0-9]+)?)(?:/(0*[1-9][0-9]*))?", text)
    if not parts:
        raise ProofError(f"{text[:40]!r} is not a decimal or a fraction")
    value = Fraction(Decimal(parts[1]))  # unlike int, Decimal takes any number of digits
    return value / int(Decimal(parts[2])) if parts[2] else value


def hour_number(text: str) -> int:
    require(str(int(text)) == text, f"the hour {text[:20]!r} is not written plainly")
    return int(text)


def read_json(data: bytes) -> Any:
    """Readers differ on which of two equal keys counts, so none may come twice."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(found := dict(pairs)) == len(pairs), "a JSON file gives a key twice")
        return found

    return json.loads(data, object_pairs_hook=once_each)


def constraint(variables: list[int], coefficients: list[str], sense: str, rhs: str) -> Constraint:
    require(sense in ("<=", ">=", "="), f"unknown sense {sense[:20]!r}")
    require(len(set(variables)) == len(variables), "a row names a variable twice")
    texts = zip([*variables, RHS], [*coefficients, rhs], strict=True)
    values = {variable: number(text) for variable, text in texts if text != "0"}
    scale = lcm(*[value.denominator for value in values.values()]) * (-1 if sense == ">=" else 1)
    return reduced({v: x.numerator * (scale // x.denominator) for v, x in values.items()}), sense == "="


def read_model(data: bytes) -> tuple[dict[str, int], dict[str, int], dict[int, list[Constraint]]]:
    """The numbers of all variables and of the kept ones, by name, and each hour's rows."""
    lines = [line.partition(" #")[0].split() for line in data.decode().removesuffix("\n").split("\n")]
    require(lines[0] == MODEL_HEADER.split(), f"the model does not start with {MODEL_HEADER!r}")
    require(lines[1][0] == "variables" and lines[2][0] == "keep", "the model does not list its variables")
    variables = {name: index for index, name in enumerate(lines[1][1:])}
    require(len(variables) == len(lines[1]) - 1, "the model lists a variable twice")
    hours: dict[int, list[Constraint]] = {}
    for kind, *words in lines[3:]:
        if kind == "hour":
            require(int(words[0]) not in hours, "the model has an hour twice")
            rows = hours[hour_number(*words)] = []
        else:
            require(kind == "row" and hours, "the model has a line that is no row of an hour")
            *terms, sense, rhs = words
            rows.append(constraint([variables[name] for name in terms[1::2]], terms[::2], sense, rhs))
    require(hours, "the model has no hour")
    return variables, {name: variables[name] for name in lines[2][1:]}, hours


def read_region(data: bytes, kept: dict[str, int], hours: Iterable[int]) -> dict[int, list[Constraint]]:
    lines = csv.reader(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=""), strict=True)
    require(
        next(lines, None) == ["hour", *kept, "sense", "rhs"],
        "the region's columns are not the kept variables",
    )
    region: dict[int, list[Constraint]] = {hour: [] for hour in hours}
    for hour, *coefficients, sense, rhs in lines:
        require(hour_number(hour) in region, f"the region has hour {hour}, and the model does not")
        region[int(hour)].append(constraint(list(kept.values()), coefficients, sense, rhs))
    return region


def proof_lines(data: bytes) -> Iterator[str]:
    with gzip.open(io.BytesIO(data), "rt", encoding="ascii") as stream:
        while line := stream.readline(LONGEST_LINE):
            require(line.endswith("\n"), "a line is cut short or too long")
            yield line


def check_files(model: bytes, proof: bytes, region_csv: bytes, share: slice = ALL_HOURS) -> str:
    """Returns "exact" if the region is proved to be the model's projection, "safe" if to lie inside it.

    Processes that divide the work each give their `share` of the hours, and the answer is for those alone.
    """
    place = "model"
    try:
        variables, kept, hours = read_model(model)
        place, chosen = "region", set(list(hours)[share])
        region = read_region(region_csv, kept, hours)
        place, lines, exact = "proof", enumerate(proof_lines(proof), start=1), True
        require(
            next(lines)[1].strip() in PROOF_HEADERS, f"the proof does not start with {PROOF_HEADERS[-1]!r}"
        )
        for hour, rows in hours.items():
            place = f"proof of hour {hour}"
            require(next(lines)[1].split() == ["hour", str(hour)], "it is missing")
            derivation: Derivation | Hull = Derivation(rows, set(kept.values()))
            wanted, first = hour in chosen, True
            while (line := next(lines))[1] != "end\n":
                if wanted:
                    place = f"proof of hour {hour}, line {line[0]}"
                    name, *words = line[1].split()
                    if first and name == "hull":
                        derivation = Hull(rows, set(kept.values()), len(variables), words)
                    else:
                        derivation.step(name, words)
                    first = False
            place = f"hour {hour}"
            exact &= not wanted or derivation.conclude(region[hour])
        require(next(lines, None) is None, "the proof goes on after the last hour")
    except ProofError as error:
        raise ProofError(f"{place}: {error}") from None
    except (StopIteration, EOFError):
        raise ProofError(f"{place}: the proof is cut short") from None
    except KeyError as error:
        raise ProofError(f"{place}: there is no such row or variable as {error}") from None
    except (ValueError, IndexError, OSError, csv.Error, zlib.error) as error:
        raise ProofError(f"{place}: malformed ({str(error)[:100]})") from None
    return "exact" if exact else "safe"


def check_directory(directory: Path) -> str:
    """`check_files` on a results folder, whose report must name these very files and claim no more."""
    try:
        report = read_json((directory / "report.json").read_bytes())
        names = FILES | {role: name for role, name in OPTIONAL_FILES.items() if role in report["hashes"]}
        hashes, claimed = {role: report["hashes"][role] for role in names}, report["region"]["kind"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ProofError("report.json does not give the hashes and the kind of the region") from None
    files = {role: (directory / name).read_bytes() for role, name in names.items()}
    for role, data in files.items():
        digest = hashlib.sha256(data).hexdigest()
        require(digest == hashes[role], f"{names[role]} is not the file that the report names")
    proved = check_files(files["model"], files["proof"], files["region"])
    require(
        claimed in (proved, "safe"), f"the report calls the region {claimed!r}, but it is proved {proved}"
    )
    return proved


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python checker.py DIR")
    try:
        print(f"proved: the region is {check_directory(Path(sys.argv[1]))}")
    except (ProofError, OSError) as failure:
        sys.exit(f"NOT proved: {failure}")
