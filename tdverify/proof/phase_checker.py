"""Checks that an offer or envelopes are safe under AC on an unbalanced network, with NumPy and no solver.

    python phase_checker.py DIR

The statement: for every point of the offer or of the box, and every error of the forecast, the network with
the stored taps has an AC solution within every limit. docs/proofs/phase-proof.md says why each step is valid,
and how rounding is bounded. What is marked a hint may be wrong: it then only fails to prove.
"""

import gzip
import io
import json
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from re import fullmatch
from typing import Any, NamedTuple

import numpy as np

FILES = {
    "model": "private/model.txt",
    "circuit": "private/circuit.json",
    "ac_proof": "private/ac_proof.json.gz",
}
CIRCUIT_FORMAT, PROOF_FORMAT = ["tdverify-phase-circuit", 1], ["tdverify-phase-proof", 1]
CIRCUIT_KEYS = {"format", "format_version", "tie", "voltages", "currents", "elements", "hours"}
HOUR_KEYS = {"models", "loads", "ders", "limits", "settings"}
LARGEST_FILE = 2_000_000_000
GROUND, ONE, PATH = "0", "", "path"  # that node; the key of a constant term; the parameter of an offer
ULP = 2.0**-52
SLACK = 2.0**-30  # of the sum of its terms' sizes, no sum of up to MOST_TERMS errs by a thirtieth of this
MOST_TERMS, MOST_EXPONENT = 2**16, 10
IN_MODEL = Fraction(1, 10**6)  # how nearly a point of the path meets the model's rows
CONSTANT_POWER = {"edges": [0.01, 0.01, 100], "zones": [[], [[0, 1, 1]], [[2, 1e-4, 1e-4]]]}
_CHUNK = 128  # rows at a time

Array = Any  # of NumPy
Terms = list[tuple[Any, complex]]  # a sum of node, or (column,), times coefficient
Linear = dict[str, Fraction]
Cut = tuple[Mapping[str, float], float]  # this sum of parameters is at most this


class AcProofError(Exception):
    """The files do not prove what they claim."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AcProofError(complaint)


def exact(text: str) -> Fraction:
    require(fullmatch(r"-?[0-9]+(\.[0-9]+|/[0-9]+)?", text), f"{text[:40]!r} is no decimal or fraction")
    return Fraction(text)


def complexes(pairs: Any) -> Array:
    return np.array(pairs, dtype=float).reshape(-1, 2) @ [1, 1j]


# ---- The linear part. The columns are the legs' amperes, each source's share of its voltage, and last the
# ---- model's exchange. Every voltage and current is a row of a matrix times the columns.


class Network:
    """One hour with one setting of the taps. The true `rows` differ by at most outer(`doubt`, `weights`)."""

    def __init__(self, circuit: Mapping[str, Any], hour: str, setting: str) -> None:
        own = circuit["hours"][hour]
        require(own.keys() == HOUR_KEYS, "unknown format of circuit")
        elements = {**circuit["elements"], **own["settings"][setting]}
        self.ders = [(name, 1 / len(legs)) for name, legs in own["ders"].items() for _ in legs]
        legs = [*(leg for legs in own["ders"].values() for leg in legs), *own["loads"]]
        models = [CONSTANT_POWER] * len(self.ders) + [own["models"][leg["model"]] for leg in own["loads"]]
        self._read_legs(legs, models)
        sources = [name for name, element in elements.items() if "amps" in element]
        self.count, self.width = len(legs), len(legs) + len(sources) + 1
        self.fixed_va = complexes([leg["va"] for leg in own["loads"]]).reshape(-1, 2).T
        self.scales = 1 + np.outer([-1, 1], [elements[name]["error"] for name in sources])
        self.errors = [*(f"error of {leg['name']}" for leg in own["loads"]), *["source"] * len(sources)]

        amps: dict[str, list[Terms]] = {}  # into each conductor of each element
        balance: dict[str, Terms] = defaultdict(list)  # out of each node
        for name, element in elements.items():
            nodes = element["nodes"]
            matrix = complexes(element["siemens"]).reshape(len(nodes), len(nodes))
            amps[name] = [list(zip(nodes, row, strict=True)) for row in matrix.tolist()]
            if name in sources:
                for terms, value in zip(amps[name], complexes(element["amps"]), strict=True):
                    terms.append(((self.count + sources.index(name),), -value))
            for node, terms in zip(nodes, amps[name], strict=True):
                balance[node] += terms
        for column, leg in enumerate(legs):
            for node, sign in zip(leg["across"], (1, -1), strict=True):
                balance[node].append(((column,), sign))
        balance.pop(GROUND, None)
        at_tie = [(node, name, k) for name in sources for k, node in enumerate(elements[name]["nodes"])]
        at_tie = [each for each in at_tie if each[0] != GROUND]

        def across(each: Mapping[str, Any]) -> tuple[Terms, float]:
            return list(zip(each["across"], (1, -1), strict=True)), each["base_v"]

        ends = [(name, *end) for name, ends in circuit["currents"].items() for end in ends]
        self.names = [*circuit["voltages"], *(end[0] for end in ends)]
        self.voltages = len(circuit["voltages"])
        self.ties = [f"{kind}_{circuit['tie']}" for kind in ("pb", "qb")]
        require(own["limits"].keys() <= {*self.names, *self.ties}, "a limit is on nothing in the circuit")
        limits = [own["limits"].get(name, [None, None]) for name in (*self.names, *self.ties)]
        self.lowest = np.array([-np.inf if low is None else low for low, _ in limits], dtype=float)
        self.highest = np.array([np.inf if high is None else high for _, high in limits], dtype=float)
        wanted = [
            *map(across, legs),
            *map(across, circuit["voltages"].values()),
            *((amps[element][place], rating / 100) for _, element, place, rating in ends),
            *(([(node, 1)], 1000) for node, _, _ in at_tie),
            *((amps[name][place], 1000) for _, name, place in at_tie),
        ]
        self._solve(balance, [node for node, _, _ in at_tie], wanted)
        self.sizes = np.abs(self.rows)

    def _read_legs(self, legs: Sequence[Any], models: Sequence[Any]) -> None:
        """By leg, zone and term: the amperes are the sum of (W p - j var q) times m to the exponent."""
        terms = np.zeros((len(legs), 3, 3, 3))
        for own, model in zip(terms, models, strict=True):
            for zone, given in zip(own, model["zones"], strict=True):
                zone[: len(given)] = np.reshape(given, (-1, 3))
        bases = np.array([leg["base_v"] for leg in legs], dtype=float)[:, None, None]
        self.exponents, self.p, self.q = terms[..., 0] - 1, terms[..., 1] / bases, terms[..., 2] / bases
        self.edges = np.array([[*model["edges"], np.inf] for model in models], dtype=float).reshape(-1, 4)
        sound = (np.diff(self.edges, prepend=0) >= 0).all() and (self.edges > 0).all()
        require(sound and (np.abs(self.exponents) <= MOST_EXPONENT).all(), "a load's model is out of range")

    def _solve(self, balance: dict[str, Terms], roots: list[str], wanted: list[tuple[Terms, float]]) -> None:
        """An approximate inverse, and from its residuals a bound on its error."""
        order = list(dict.fromkeys(roots))
        index: dict[Any, int] = {node: k for k, node in enumerate(order)}
        for node in order:
            for other, value in balance[node]:
                if value and isinstance(other, str) and other != GROUND and other not in index:
                    index[other] = len(order)
                    order.append(other)
        named = {node for terms, _ in wanted for node, _ in terms if isinstance(node, str)} - {GROUND}
        for node in sorted((balance.keys() | named) - index.keys()):
            raise AcProofError(f"node {node} has no path to the source")
        size = len(order)
        require(size + self.width <= MOST_TERMS, "the circuit is too large")
        index |= {(column,): size + column for column in range(self.width)}

        def numbered(terms: Terms) -> tuple[list[int], Array]:
            kept = [(index[name], value) for name, value in terms if name != GROUND and value]
            return [place for place, _ in kept], np.array([value for _, value in kept], dtype=complex)

        def times(places: list[int], values: Array) -> tuple[Array, Array]:
            block = solved[places]
            return values @ block, (len(places) + 4) * ULP * (np.abs(values) @ np.abs(block))

        equations = [numbered(balance[node]) for node in order]
        solved = _inverse(equations, self.width)
        worst, residuals = np.zeros(size), np.zeros((size, self.width))
        for row, equation in enumerate(equations):
            product, rounding = times(*equation)
            product[row] -= 1
            left = np.abs(product) + rounding
            worst[row], residuals[row] = left[:size].max(), left[size:]
        require(worst.sum() < 0.5, "the network's admittances are too near singular")
        self.weights = residuals.sum(axis=0) + 1e-30
        stray = (residuals / self.weights).max(axis=1)
        stray += 2 * worst * stray.sum()
        self.rows, self.doubt = np.zeros((len(wanted), self.width), dtype=complex), np.zeros(len(wanted))
        for row, (terms, unit) in enumerate(wanted):
            require(unit > 0, "a base or a rating is not positive")
            product, rounding = times(*numbered(terms))
            doubt = (np.abs(product) + rounding)[:size] @ stray + (rounding[size:] / self.weights).max()
            self.rows[row], self.doubt[row] = product[size:] / unit, (1 + SLACK) * doubt / unit


def _inverse(equations: list[tuple[list[int], Array]], width: int) -> Array:
    """A hint: each node's volts, by amperes into the nodes and by the columns. The far nodes go first."""
    size, solved = len(equations), np.eye(len(equations) + width, dtype=complex)
    rows: list[dict[int, complex]] = [defaultdict(complex) for _ in equations]
    for node, (places, values) in enumerate(equations):
        for place, value in zip(places, values.tolist(), strict=True):
            if place < size:
                rows[node][place] += value
                rows[place][node] += 0
            else:
                solved[node, place] -= value
    for node in reversed(range(size)):
        pivot = np.complex128(rows[node].pop(node))
        rows[node] = {place: value / pivot for place, value in rows[node].items()}
        solved[node] /= pivot
        for other in rows[node]:
            factor = rows[other].pop(node)
            solved[other] -= factor * solved[node]
            for place, value in rows[node].items():
                rows[other][place] -= factor * value
    for node, row in enumerate(rows):
        solved[node] -= np.array(list(row.values())) @ solved[list(row)]
    return solved


# ---- One piece. A leg's voltage is m p.u., at an angle from its `turn`. Each column moves with one
# ---- parameter from its first end to its second, so arrays that start with a 2 hold both ends.


class Tangent(NamedTuple):
    """Within `rest` of value + slope (m - middle) + j value angle."""

    value: Array
    slope: Array
    rest: Array


def tangent(coefficients: Array, exponents: Array, middle: Array, half: Array, angle: Array) -> Tangent:
    """Of exp(j angle) times a sum of powers of m, for m within `half` of `middle`, by Taylor's theorem."""
    middle, reach = middle[..., None], half[..., None]

    def most(factors: Array, powers: Array) -> Array:
        largest = np.maximum((middle - reach) ** powers, (middle + reach) ** powers)
        return (np.abs(coefficients * factors) * largest).sum(axis=-1)

    terms = coefficients * middle**exponents
    size, first = most(1, exponents), most(exponents, exponents - 1)
    second = most(exponents * (exponents - 1), exponents - 2)
    rest = second * half**2 / 2 + first * half * angle + size * (angle**2 / 2 + SLACK)
    return Tangent(terms.sum(axis=-1), (terms * exponents / middle).sum(axis=-1), rest * (1 + SLACK))


class Part(NamedTuple):
    """Some dispatches and errors. Each parameter runs from -1 to 1, as far as the `cuts` let it."""

    ders: Mapping[str, tuple[Sequence[complex], str]]  # by name: its MVA at both ends, and its parameter
    exchange: Sequence[float] = (0, 0)  # the model's, at both ends of PATH
    cuts: tuple[Cut, ...] = ()

    def halves(self, weights: Mapping[str, float], at: float) -> list["Part"]:
        opposite = {name: -weight for name, weight in weights.items()}
        return [self._replace(cuts=(*self.cuts, cut)) for cut in ((weights, at), (opposite, -at))]


class Piece:
    """Raises AcProofError unless a box of the legs' voltages holds a solution all over the part."""

    def __init__(self, network: Network, part: Part) -> None:
        self.network, self._legs, count = network, network.rows[: network.count], network.count
        names = [*(part.ders[name][1] for name, _ in network.ders), *network.errors, PATH]
        self.parameters, self._groups = np.unique(names, return_inverse=True)
        self._order = np.argsort(self._groups, kind="stable")
        self._firsts = np.flatnonzero(np.diff(self._groups[self._order], prepend=-1))
        self._take_cuts(part.cuts)
        drawn = [-1e6 * share * np.array(part.ders[name][0]) for name, share in network.ders]
        whole = np.column_stack([*drawn, network.fixed_va, network.scales, part.exchange])
        ends = whole.mean(axis=0) + self.ends[:, self._groups] * (whole[1] - whole[0]) / 2
        va, self._given = ends[:, :count, None, None], ends[:, count:].real
        self._terms = va.real * network.p - 1j * va.imag * network.q

        volts = self._legs[:, count:] @ self._given.mean(axis=0)
        for _ in range(60):  # a hint: a solution in the middle
            self.middle, self.turn = np.abs(volts), np.exp(1j * np.angle(volts))
            self._centre = self._at_middle()
            ends = np.hstack([self._centre.value, self._given])
            self.columns, self.swing = ends.mean(axis=0), (ends[1] - ends[0]) / 2
            mismatch = volts - self._legs @ self.columns
            if not np.abs(mismatch).max(initial=0) > 1e-8:
                break
            volts = volts - 0.8 * mismatch
        self._grow_box()

    def _take_cuts(self, cuts: Sequence[Cut]) -> None:
        """One in a single parameter moves its end. Any other that varies is kept as its ends' terms."""
        self.ends, others = np.outer([-1.0, 1.0], np.ones(len(self.parameters))), []
        for weights, at in cuts:
            row = np.array([weights.get(name, 0) for name in self.parameters], dtype=float)
            require(np.count_nonzero(row) == len(weights) > 0, "a split has an unknown parameter")
            if len(weights) == 1:
                (own,) = np.flatnonzero(row)
                self.ends[int(row[own] > 0), own] = np.clip(at / row[own], *self.ends[:, own])
            else:
                others.append((row, at + SLACK * (np.abs(row).sum() + abs(at))))
        self._cuts = [(row * self.ends, at) for row, at in others if (row * np.diff(self.ends, axis=0)).any()]

    def _at_middle(self) -> Tangent:
        network, legs = self.network, np.arange(self.network.count)
        zones = (self.middle[:, None] > network.edges[:, 1:3]).sum(axis=1)
        terms, none = self._terms[:, legs, zones] * self.turn[:, None], np.zeros(len(legs))
        return tangent(terms, network.exponents[legs, zones], self.middle, none, none)

    def _grow_box(self) -> None:
        """Newton's step, with a fixed matrix, must map the box into its own inside."""
        count, amps, slope = self.network.count, self.columns, self._centre.slope.mean(axis=0)
        by_volts = np.r_[self.turn, 1j * self.turn * self.middle]
        by_amps, twice = np.r_[slope, 1j * amps[:count]], np.tile(np.arange(count), 2)
        jacobian = np.eye(count)[:, twice] * by_volts - self._legs[:, twice] * by_amps
        inverse = np.linalg.inv(np.vstack([jacobian.real, jacobian.imag]))  # a hint
        self._inverse = inverse = inverse[:, :count] - 1j * inverse[:, count:]
        gains = inverse @ self._legs
        left = np.abs(np.eye(2 * count) - (inverse[:, twice] * by_volts - gains[:, twice] * by_amps).real)
        start = (gains @ amps - inverse @ (self.turn * self.middle)).real
        moves = np.abs(self.by_group((gains * self.swing).real)).sum(axis=1)
        sizes = np.abs(gains[:, :count]), np.abs(inverse)
        box = moves + np.abs(start) + 1e-7
        for _ in range(60):
            self._take_cells(*box.reshape(2, -1))
            shift, rest = self._beyond_tangent(slope)
            self.radii = np.abs(self.swing)
            self.radii[:count] += (np.abs(by_amps) * box).reshape(2, -1).sum(axis=0) + np.abs(shift) + rest
            most = np.abs(amps) + self.radii
            self._noise = self.network.doubt[:count] * (self.network.weights @ most)
            self._noise += SLACK * (self.network.sizes[:count] @ most + self.middle + self.half)
            bend = self.half * self.angle + (self.middle + self.half) * self.angle**2 / 2
            needed = np.abs(start + (gains[:, :count] @ shift).real) + moves + left @ box
            needed += sizes[0] @ rest + sizes[1] @ (bend + self._noise)
            if (needed * (1 + SLACK) < box).all():
                return
            box = np.maximum(box, 1.02 * needed + 1e-7)
        raise AcProofError("no box of the voltages maps into itself")

    def _take_cells(self, half: Array, angle: Array) -> None:
        """A cell is the part of a leg's range in one zone of its model. Both have a common edge."""
        edges, self.half, self.angle = self.network.edges, half, angle
        low, high = self.middle - half - SLACK, self.middle + half + SLACK
        require(
            (low > edges[:, 0]).all() and (half + angle < 1).all(), "no box of the voltages maps into itself"
        )
        low, high = np.maximum(low[:, None], edges[:, :3]), np.minimum(high[:, None], edges[:, 1:])
        self._owners, zones = cells = np.nonzero(low <= high)
        self._starts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        self._cells = (low + high)[cells] / 2, (high - low)[cells] / 2, angle[self._owners]
        turn = self.turn[self._owners, None]
        terms = self._terms[:, self._owners, zones] * turn
        self._amps = tangent(terms, self.network.exponents[cells], *self._cells)
        self._volts = tangent(turn, np.ones(1), *self._cells)

    def _beyond_tangent(self, slope: Array) -> tuple[Array, Array]:
        """For each leg, a disc around what its amperes have beyond the centre's tangent."""
        owners, (middle, half, angle), amps = self._owners, self._cells, self._amps
        off = amps.value - self._centre.value[:, owners] - slope[owners] * (middle - self.middle[owners])
        points = off + np.multiply.outer([-1, 1], (amps.slope - slope[owners]) * half)
        ends = (
            pick.reduceat(pick.reduce(part, axis=(0, 1)), self._starts)
            for part in (points.real, points.imag)
            for pick in (np.minimum, np.maximum)
        )
        shift = np.array([1, 1, 1j, 1j]) @ np.array(list(ends)) / 2  # a hint
        far = np.abs(points - shift[owners]) + np.abs(amps.value - self.columns[owners]) * angle + amps.rest
        return shift, np.maximum.reduceat(far.max(axis=(0, 1)), self._starts)

    def by_group(self, by_column: Array) -> Array:
        return np.add.reduceat(by_column[..., self._order], self._firsts, axis=-1)

    def extent(self, rows: Array, multipliers: Array | None = None) -> Array:
        """The least and the most of the real part of each row times the columns, over all solutions.

        Any `multipliers` of the legs' equations may be added. The sum then falls apart, leg by leg.
        """
        count, owners, (_, half, angle) = self.network.count, self._owners, self._cells
        value, slope, rest, noise = 0, 0, 0, 0
        if multipliers is not None:
            rows, own = rows + multipliers @ self._legs, -multipliers[:, owners]
            value, slope = own * self._volts.value, own * self._volts.slope
            rest, noise = np.abs(own) * self._volts.rest, np.abs(multipliers) @ self._noise
        own, amps = rows[:, owners], self._amps
        value, slope = value + own * amps.value[:, None], slope + own * amps.slope[:, None]
        spread = (
            np.abs(slope.real) * half + np.abs(value.imag) * angle + rest + np.abs(own) * amps.rest[:, None]
        )
        given, found = rows[:, count:].real * self._given[:, None], []
        for sign in (-1, 1):
            by_leg = np.maximum.reduceat(sign * value.real + spread, self._starts, axis=-1)
            by_group = self.by_group(np.concatenate([by_leg, sign * given], axis=-1))
            found.append(sign * (self._most_within_cuts(by_group) + noise))
        return np.array(found)

    def _most_within_cuts(self, terms: Array) -> Array:
        """Of each row's sum over the parameters. Any multiple of a cut's room, a hint, may be added."""
        factors, rows = np.zeros((len(self._cuts), terms.shape[1])), np.arange(terms.shape[1])
        for k, (ends, at) in [*enumerate(self._cuts)] * 4:
            own = np.flatnonzero(steps := ends[1] - ends[0])
            left = terms - np.tensordot(factors, np.array([each for each, _ in self._cuts]), (0, 0)).swapaxes(
                0, 1
            )
            turns = (left[1] - left[0])[:, own] / steps[own] + factors[k, :, None]
            order = np.argsort(turns, axis=1)
            slopes = at - ends.max(axis=0).sum() + np.cumsum(np.abs(steps[own])[order], axis=1)
            factors[k] = turns[rows, order[rows, (slopes >= 0).argmax(axis=1)]].clip(min=0)
        most = 0
        for factor, (ends, at) in zip(factors, self._cuts, strict=True):
            terms, most = terms - factor[:, None] * ends[:, None], most + factor * at
        return most + terms.max(axis=0).sum(axis=-1)

    def most(self, rows: Array) -> Array:
        """A close bound from above. The multipliers, a hint, level each row at its own worst corner."""
        count, legs, amps = self.network.count, np.arange(self.network.count), self._amps
        half, lasts = self._cells[1], np.r_[self._starts, len(self._owners)][1:] - 1
        rise = (amps.value + amps.slope * half)[:, lasts] - (amps.value - amps.slope * half)[:, self._starts]
        chords, multipliers = rise / (2 * self.half), np.zeros((len(rows), count), dtype=complex)
        for _ in range(3):
            summed = rows + multipliers @ self._legs
            ends = (self.by_group((summed * self.swing).real) > 0).astype(int)[:, self._groups[:count]]
            own, volts = summed[:, :count], multipliers * self.turn
            by_size = (own * chords[ends, legs] - volts).real
            by_angle = -(own * self._centre.value[ends, legs] - volts * self.middle).imag
            multipliers = multipliers + np.hstack([by_size, by_angle]) @ self._inverse
        return self.extent(rows, multipliers)[1]

    def ranges(self, lowest: Array, highest: Array) -> Array:
        """The least and the most of each voltage and loading, of the tie's MW and Mvar, and of its MW less
        the model's. They are made close only where they would pass `lowest` or `highest`."""
        network, most = self.network, np.abs(self.columns) + self.radii
        noise = network.doubt * (network.weights @ most) + SLACK * (network.sizes @ most)
        centres, radii = network.rows @ self.columns, network.sizes @ self.radii + noise
        own = network.count + np.arange(len(network.names))
        found = np.abs(centres[own]) + np.outer([-1, 1], radii[own])
        near = np.flatnonzero(~((found[0] >= lowest[:-2]) & (found[1] <= highest[:-2])))
        for some in (near[first : first + _CHUNK] for first in range(0, len(near), _CHUNK)):
            rows, ways = network.rows[own[some]], centres[own[some]]
            swings = self.by_group(rows * self.swing) * (some >= network.voltages)[:, None]
            for _ in range(2):  # a hint: the direction in which a current goes furthest
                signs = np.where((swings * ways.conj()[:, None]).real < 0, -1, 1)
                ways = centres[own[some]] + (signs * swings).sum(axis=1)
            rows, blur = rows * np.exp(-1j * np.angle(ways))[:, None], noise[own[some]]
            (low, high), across = self.extent(rows), np.abs(self.extent(1j * rows)).max(axis=0)
            over = np.hypot(high, across) + blur > highest[some]
            under = (low - blur < lowest[some]) | ((low < 0) & (np.hypot(low, across) + blur > highest[some]))
            high[over] = np.minimum(high[over], self.most(rows[over]))
            low[under] = np.maximum(low[under], -self.most(-rows[under]))
            found[0, some] = np.maximum(found[0, some], low - blur)
            found[1, some] = np.minimum(found[1, some], np.hypot(np.maximum(high, -low), across) + blur)

        volts, amps = np.arange(network.count + len(own), len(centres)).reshape(2, -1)
        by_amps, by_volts = (
            centres[volts].conj() @ network.rows[amps],
            centres[amps].conj() @ network.rows[volts],
        )
        rows = -np.array([by_amps + by_volts, 1j * (by_amps - by_volts), by_amps + by_volts])
        rows[2, -1] = -1
        power = centres[volts] @ centres[amps].conj()
        blur = radii[volts] @ radii[amps] + np.abs(centres[[*amps, *volts]]) @ noise[[*volts, *amps]]
        blur += SLACK * most[-1]
        tie = np.array([-self.most(-rows) - blur, self.most(rows) + blur])
        return np.hstack([found, tie + np.array([power.real, power.imag, power.real])])


# ---- The files


def along(names: Iterable[str], tie: str, *points: Mapping[str, Any]) -> Part:
    """The straight line between two points of an offer."""
    mva = {name: [complex(each[f"pg_{name}"], each[f"qg_{name}"]) for each in points] for name in names}
    return Part({name: (mva[name], PATH) for name in mva}, [float(each[tie]) for each in points])


def leaves(part: Part, tree: Any) -> Iterator[tuple[str, Part]]:
    """A tree is the name of a setting, or a split and a tree for each half."""
    if isinstance(tree, str):
        yield tree, part
    else:
        for half, side in zip(part.halves(tree["split"], tree["at"]), ("below", "above"), strict=True):
            yield from leaves(half, tree[side])


def bounds(rows: Iterable[Linear]) -> dict[tuple[str, bool], Fraction]:
    """By variable and whether it is the upper, the tightest that a row gives by itself."""
    found: dict[tuple[str, bool], Fraction] = {}
    for row in (row for row in rows if len(row.keys() - {ONE}) == 1):
        (name,) = row.keys() - {ONE}
        upper, bound = row[name] > 0, -row[ONE] / row[name]
        found[name, upper] = (min if upper else max)(bound, found.get((name, upper), bound))
    return found


def pieces(
    rows: Sequence[Linear], kept: set[str], names: Sequence[str], tie: str, proof: Mapping[str, Any]
) -> Iterator[tuple[str, Part]]:
    """Each with its setting. Raises AcProofError unless they cover the model's offer, or its box."""
    ends = bounds(rows)
    if kept == {f"pg_{name}" for name in names}:
        (tree,), ders = proof["pieces"], dict[str, tuple[Sequence[complex], str]]()
        small = [row for row in rows if len(row) <= 3]
        for name in names:
            mw, mvar = f"pg_{name}", f"qg_{name}"
            rule = next(row for row in small if mvar in row and row.keys() <= {mw, mvar, ONE})
            require({key: -value for key, value in rule.items()} in small, f"the model does not fix {mvar}")
            both = (ends[mw, False], ends[mw, True])
            ders[name] = [complex(p, -(rule[ONE] + rule.get(mw, 0) * p) / rule[mvar]) for p in both], mw
        yield from leaves(Part(ders), tree)
        return
    require(kept == {tie, "cost"}, "the model is neither an offer nor envelopes")
    points = [{name: exact(text) for name, text in point.items()} | {ONE: 1} for point in proof["points"]]
    path = [point[tie] for point in points]
    covered = path[0] <= ends[tie, False] and ends[tie, True] <= path[-1]
    require(len(path) > 1 and path == sorted(path) and covered, "the path does not cover the offer")
    for point in points:
        for row in rows:
            terms = [(value * point[name], abs(value)) for name, value in row.items()]
            size = sum(abs(term) + value for term, value in terms)
            require(sum(term for term, _ in terms) <= IN_MODEL * size, "the path leaves the model")
    for tree, pair in zip(proof["pieces"], pairwise(points), strict=True):
        yield from leaves(along(names, tie, *pair), tree)


def check_hour(
    circuit: Mapping[str, Any], hour: str, rows: Sequence[Linear], kept: set[str], proof: Mapping[str, Any]
) -> None:
    if "unproved" in proof:
        require(any(row.keys() == {ONE} and row[ONE] > 0 for row in rows), "an unproved hour is not empty")
        return
    asked = list(pieces(rows, kept, list(circuit["hours"][hour]["ders"]), f"pb_{circuit['tie']}", proof))
    band = (
        (-float(exact(proof["below"])), float(exact(proof["above"]))) if "cost" in kept else (-np.inf, np.inf)
    )
    for setting in dict.fromkeys(setting for setting, _ in asked):
        network = Network(circuit, hour, setting)
        names = [*network.names, *network.ties, "the band on the exchange"]
        for number, (own, part) in enumerate(asked):
            if own == setting:
                low, high = Piece(network, part).ranges(network.lowest, network.highest)
                holds = (low >= [*network.lowest, band[0]]) & (high <= [*network.highest, band[1]])
                require(holds.all(), f"piece {number} may break the limit of {names[holds.argmin()]}")


def read_json(data: bytes) -> Any:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(dict(pairs)) == len(pairs), "a key is given twice")
        return dict(pairs)

    return json.loads(data, object_pairs_hook=once, parse_constant=exact)


def read_model(data: bytes) -> tuple[set[str], set[str], dict[str, list[Linear]]]:
    """Its variables, those that it keeps, and by hour its half-spaces, as functions that are not positive."""
    lines = (line.partition(" #")[0].split() for line in data.decode().removesuffix("\n").split("\n"))
    header, variables, kept, *body = lines
    require([*header, variables[0], kept[0]] == ["tdverify-model", "1", "variables", "keep"], "unknown model")
    hours: dict[str, list[Linear]] = {}
    for kind, *words in body:
        if kind == "hour":
            require(words == [str(int(words[0]))] and words[0] not in hours, "the model has an hour twice")
            rows = hours[words[0]] = []
            continue
        *terms, sense, rhs = words
        row = dict(zip(terms[1::2], map(exact, terms[::2]), strict=True))
        require(kind == "row" and hours and 2 * len(row) == len(terms), "the model has a line that is no row")
        for sign in {"<=": (1,), ">=": (-1,), "=": (1, -1)}[sense]:
            rows.append({name: sign * row[name] for name in row if row[name]} | {ONE: -sign * exact(rhs)})
    return set(variables[1:]), set(kept[1:]), hours


def read_proof(data: bytes) -> dict[str, Any]:
    """Each hour's certificate, by the hour's number in text."""
    with gzip.open(io.BytesIO(data)) as stream:
        document = read_json(stream.read(LARGEST_FILE))
    require([document["format"], document["format_version"]] == PROOF_FORMAT, "unknown format of proof")
    return dict(document["hours"])


def check_files(model: bytes, circuit: bytes, proof: bytes, share: slice = slice(None)) -> None:
    """Raises AcProofError unless the statement is proved for this `share` of the model's hours."""
    place = "AC proof"
    try:
        (variables, kept, hours), network, proofs = read_model(model), read_json(circuit), read_proof(proof)
        known = [network["format"], network["format_version"]] == CIRCUIT_FORMAT
        require(known and network.keys() == CIRCUIT_KEYS, "unknown format of circuit")
        require(hours and proofs.keys() == network["hours"].keys() == hours.keys(), "the hours differ")
        for hour in list(hours)[share]:
            place, ders = f"AC proof of hour {hour}", network["hours"][hour]["ders"]
            own = {name[3:] for name in variables if name.startswith("pg_")}
            require(own == ders.keys() and all(ders.values()), "the circuit's DERs are not the model's")
            with np.errstate(all="ignore"):  # what is not a number meets no bound
                check_hour(network, hour, hours[hour], kept, proofs[hour])
    except AcProofError as error:
        raise AcProofError(f"{place}: {error}") from None
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RuntimeError) as error:
        raise AcProofError(f"{place}: malformed ({repr(error)[:100]})") from None
    except (OSError, EOFError, zlib.error):
        raise AcProofError(f"{place}: not a whole gzip file") from None


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python phase_checker.py DIR")
    try:
        model, circuit, proof = (Path(sys.argv[1], name).read_bytes() for name in FILES.values())
        check_files(model, circuit, proof)
    except (AcProofError, OSError) as failure:
        sys.exit(f"NOT proved: {failure}")
    print("proved: the stored model's offer or envelopes are safe under AC on the stored circuit")
