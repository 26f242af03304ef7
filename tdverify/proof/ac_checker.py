"""Checks that a linear model is safe under AC, in whole numbers and with the standard library alone.

    python ac_checker.py DIR

The statement: at every point of the model, the network's AC equations have a solution within every limit,
and each tie's exchange lies in a stated band around the model's. That holds for every error of the forecast
that the circuit allows. docs/proofs/ac-proof.md says why each step is valid. The certificate's floats are
hints: any value is sound, and a poor one only fails to prove.
"""

import gzip
import io
import json
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from math import isqrt, ldexp
from operator import mul
from pathlib import Path
from re import fullmatch
from typing import Any, NamedTuple

FILES = {
    "model": "private/model.txt",
    "circuit": "private/circuit.json",
    "ac_proof": "private/ac_proof.json.gz",
}
CIRCUIT_FORMAT, PROOF_FORMAT = ["tdverify-circuit", 1], ["tdverify-ac-proof", 1]
CIRCUIT_KEYS = {"format", "format_version", "buses", "ties", "ders", "branches", "demand"}
FURTHER_KEYS = {1: set(), 2: {"widened", "uncertain"}}  # that a circuit may have, by its version
LARGEST_FILE = 2_000_000_000
BITS = 120
UNIT = 1 << BITS  # a whole number n stands for n / UNIT
LARGEST = 1 << 24  # no variable is larger, which `Region` confirms
ONE = ""  # the key of a constant term
SQUARE = ((0.7, 0.7), (-0.7, 0.7), (-0.7, -0.7), (0.7, -0.7))

Linear = dict[str, Fraction]  # exact
Interval = tuple[int, int]
Box = dict[str, Interval]


class AcProofError(Exception):
    """The files do not prove what they claim."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AcProofError(complaint)


def exact(text: str) -> Fraction:
    require(fullmatch(r"-?[0-9]+(\.[0-9]+|/[0-9]+)?", text), f"{text[:40]!r} is no decimal or fraction")
    return Fraction(text)


def add(*parts: tuple[Fraction | int, Mapping[str, Fraction] | str]) -> Linear:
    """The exact sum of factor times function, where a name stands for that variable."""
    total: Linear = defaultdict(Fraction)
    for factor, part in parts:
        for name, value in [(part, 1)] if isinstance(part, str) else part.items():
            total[name] += factor * value
    return {name: value for name, value in total.items() if value}


# ---- The AC equations. v is a squared voltage. They are linear in the dispatch, the errors, the state
# ---- and the remainders: l = (P^2 + Q^2) / v, e = atan(s / c) - s, V = sqrt(v), u = k V and w = k v.


class Equations:
    """One hour of a stored circuit. Each of `equations` is zero, and none of `limits` may be positive."""

    def __init__(self, circuit: Mapping[str, Any], hour: int) -> None:
        self._widened: dict[str, str] = dict(circuit.get("widened", {}).get(str(hour), {}))
        uncertain = circuit["uncertain"][str(hour)] if "uncertain" in circuit else {"demand": {}, "ties": {}}
        self.errors: dict[str, tuple[Fraction, Fraction]] = {}  # each with its least and its most
        self.equations: list[Linear] = []
        self.limits: dict[str, Linear] = {}
        self.rules: list[Linear] = []  # zero at every point of the model
        self.remainders: dict[str, tuple[str, ...]] = {}  # each with its arguments
        self.terminals: dict[str, tuple[Linear, Linear, Linear]] = {}  # MW, Mvar and the most MVA
        self.powers: dict[str, tuple[Linear, Linear]] = {}  # into each end of each branch
        self.drops: dict[str, tuple[Linear, Linear]] = {}  # each branch's s and c
        self.states = [f"v {bus}" for bus in circuit["buses"]]
        self.dispatch = [f"pg_{der['name']}" for der in circuit["ders"]]
        # By bus, the MW and the Mvar that leave it, less those that arrive.
        self._mw: dict[str, list[tuple[int, Linear]]] = {bus: [] for bus in circuit["buses"]}
        self._mvar: dict[str, list[tuple[int, Linear]]] = {bus: [] for bus in circuit["buses"]}
        ties = [tie["bus"] for tie in circuit["ties"]]
        ends = [(branch["start"]["bus"], branch["end"]["bus"]) for branch in circuit["branches"]]
        self.references, self.meshed = references(ties, ends), meshed_buses(ties, ends)
        self.states += [f"angle {bus}" for bus in circuit["buses"] if bus in self.meshed]
        self._add_buses(circuit["buses"], circuit["demand"][str(hour)])
        for name, (bus, *powers) in uncertain["demand"].items():
            self._add_error(name, bus, *([exact(text) for text in power] for power in powers))
        for der in circuit["ders"]:
            require("holds" not in der or "uncertain" not in circuit, "a DER's Mvar follows the errors")
            self._add_der(der)
        require(
            uncertain.keys() == {"demand", "ties"} and uncertain["ties"].keys() <= set(ties),
            "an error is of nothing in the circuit",
        )
        offs = {bus: exact(text) for bus, text in uncertain["ties"].items()}
        for tie in circuit["ties"]:
            self._add_tie(tie, offs.get(tie["bus"], Fraction(0)))
        for branch in circuit["branches"]:
            self._add_branch(branch)
        self.equations += [add(*parts) for parts in (*self._mw.values(), *self._mvar.values())]
        names = [*self.states, *self.dispatch, *self.remainders, *self.errors]
        require(len(set(names)) == len(names), "two elements have one name")
        require(not self._widened, "a limit is widened that the circuit lacks")
        self.arguments = dict(self.remainders)  # before any tilt
        self.tilts: dict[str, list[int]] = {}  # by new remainder

    def _leave(self, bus: str, sign: int, mw: Linear, mvar: Linear) -> None:
        self._mw[bus].append((sign, mw))
        self._mvar[bus].append((sign, mvar))

    def _bound(self, name: str, usual: str) -> Fraction:
        """A limit's number in this hour."""
        return exact(self._widened.pop(name, usual))

    def _limit_size(self, name: str, value: Linear, most: str) -> None:
        for limit, sign in ((f"lower {name}", -1), (f"upper {name}", 1)):
            self.limits[limit] = add((sign, value), (-self._bound(limit, most), ONE))

    def _magnitude(self, bus: str) -> str:
        self.remainders[f"V {bus}"] = (f"v {bus}",)
        return f"V {bus}"

    def _add_buses(self, buses: Mapping[str, Any], demand: Mapping[str, Any]) -> None:
        for bus, limits in buses.items():
            for side, sign, limit in zip(("lower", "upper"), (-1, 1), limits, strict=True):
                if limit is not None:
                    bound = self._bound(name := f"{side} v {bus}", limit)
                    self.limits[name] = add((sign, f"v {bus}"), (-sign * bound * abs(bound), ONE))
        for bus, powers in demand.items():
            mw, mvar = ([exact(text) for text in power] for power in powers)
            names = ONE, self._magnitude(bus) if mw[1] or mvar[1] else ONE, f"v {bus}"
            self._leave(bus, 1, add(*zip(mw, names, strict=True)), add(*zip(mvar, names, strict=True)))

    def _add_error(self, name: str, bus: str, mw: Sequence[Fraction], mvar: Sequence[Fraction]) -> None:
        """A further demand, times an error from -1 to 1. A state k stands for it in any remainder."""
        names = error, *products = f"error of {name}", f"u {name}", f"w {name}"
        self.errors[error] = Fraction(-1), Fraction(1)
        if used := [product for power, product in enumerate(products, 1) if mw[power] or mvar[power]]:
            self.states.append(f"k {name}")
            self.equations.append(add((1, f"k {name}"), (-1, error)))
            self.remainders |= dict.fromkeys(used, (f"k {name}", f"v {bus}"))
        self._leave(bus, 1, add(*zip(mw, names, strict=True)), add(*zip(mvar, names, strict=True)))

    def _fix_voltage(self, bus: str, v_pu: str, off: Fraction | int = 0) -> None:
        """To within `off`. That error is what the squared voltage gains."""
        square = exact(v_pu) ** 2
        if off:
            require(0 < off < exact(v_pu), f"the voltage of bus {bus} is off by a negative or absurd amount")
            low, high = ((exact(v_pu) + sign * off) ** 2 - square for sign in (-1, 1))
            self.errors[error := f"error at {bus}"] = low, high
            self.equations.append(add((1, f"v {bus}"), (-square, ONE), (-1, error)))
            return
        self.equations.append(add((1, f"v {bus}"), (-square, ONE)))
        for name in (f"lower v {bus}", f"upper v {bus}"):
            if (limit := self.limits.get(name)) and limit[f"v {bus}"] * square + limit.get(ONE, 0) <= 0:
                del self.limits[name]

    def _add_der(self, der: Mapping[str, Any]) -> None:
        """If it `holds` a bus at a voltage, its Mvar is a state with limits, and no part of the dispatch.

        Nor is it with `mvar_per_mw`, by which it follows the MW.
        """
        mw = f"pg_{der['name']}"
        if "mvar_per_mw" in der:
            ratio = exact(der["mvar_per_mw"])
            self.rules.append(add((1, f"qg_{der['name']}"), (-ratio, mw)))
            self._leave(der["bus"], -1, add((1, mw)), add((ratio, mw)))
            return
        if hold := der.get("holds"):
            self.states.append(mvar := f"qg {der['name']}")
            self._fix_voltage(hold["bus"], hold["v_pu"])
            for side, sign, key in (("lower", -1, "q_min_mvar"), ("upper", 1, "q_max_mvar")):
                self.limits[f"{side} {mvar}"] = add((sign, mvar), (-sign * exact(hold[key]), ONE))
        else:
            self.dispatch.append(mvar := f"qg_{der['name']}")
        self._leave(der["bus"], -1, add((1, mw)), add((1, mvar)))

    def _add_tie(self, tie: Mapping[str, str], off: Fraction) -> None:
        """Its voltage is fixed. Its angle counts from the first tie of its island."""
        bus = tie["bus"]
        self.states += [f"pb {bus}", f"qb {bus}"]
        self._fix_voltage(bus, tie["v_pu"], off)
        own = [f"theta_{bus}"] if self.references[bus] != bus else []
        self.dispatch += own
        self.equations.append(add((1, f"angle {bus}"), *((-1, angle) for angle in own)))
        self._leave(bus, -1, add((1, f"pb {bus}")), add((1, f"qb {bus}")))
        self._limit_size(f"pb {bus}", add((1, f"pb {bus}")), tie["p_max_mw"])
        self._limit_size(f"qb {bus}", add((1, f"qb {bus}")), tie["q_max_mvar"])

    def _add_branch(self, branch: Mapping[str, Any]) -> None:
        """P and Q enter r + jx behind the ratio, and the squared current there is ratio^2 l."""
        name, i, j = branch["name"], branch["start"]["bus"], branch["end"]["bus"]
        r, x, ratio, shift = (exact(branch[key]) for key in ("r_pu", "x_pu", "ratio", "shift_rad"))
        require(ratio > 0, f"the ratio of {name} is not positive")
        p, q, s, c = (f"{letter} {name}" for letter in "PQsc")
        self.states += [p, q]
        current, sending = add((ratio**2, f"l {name}")), add((1 / ratio**2, f"v {i}"))
        if r or x:
            self.remainders[f"l {name}"] = (p, q, f"v {i}")
        drop = add((2 * r, p), (2 * x, q), (-(r**2) - x**2, current))
        self.equations.append(add((1, sending), (-1, drop), (-1, f"v {j}")))
        across, along = self.drops[name] = add((x, p), (-r, q)), add((1, sending), (-r, p), (-x, q))
        if i in self.meshed and j in self.meshed:
            self.states += [s, c]
            self.remainders[f"e {name}"] = (s, c)
            self.equations += [
                add((1, across), (-1, s)),
                add((1, along), (-1, c)),
                add((1, f"angle {i}"), (-shift, ONE), (-1, f"angle {j}"), (-1, s), (-1, f"e {name}")),
            ]
        self._add_terminal(branch, "start", add((1, p)), add((1, q)))
        self._add_terminal(branch, "end", add((-1, p), (r, current)), add((-1, q), (x, current)))

    def _add_terminal(self, branch: Mapping[str, Any], side: str, mw: Linear, mvar: Linear) -> None:
        bus, name, terminal = branch[side]["bus"], f"{side} {branch['name']}", branch[side]
        mw = add((1, mw), (exact(terminal["shunt_mw"]), f"v {bus}"))
        mvar = add((1, mvar), (-exact(terminal["shunt_mvar"]), f"v {bus}"))
        self._leave(bus, 1, mw, mvar)
        self.powers[name] = mw, mvar
        if branch["limit_mw"] is not None:
            self._limit_size(name, mw, branch["limit_mw"])
        if terminal["max_current_pu"] is not None:
            most = self._bound(f"current {name}", terminal["max_current_pu"])
            self.terminals[name] = mw, mvar, add((most, self._magnitude(bus)))

    def tilt(self, slopes: Mapping[str, Sequence[float]]) -> None:
        """Each of these remainders becomes a state: a plane in its arguments, plus a new remainder."""
        for name, given in slopes.items():
            rest, arguments = f"{name[0]}'{name[1:]}", self.arguments[name]
            del self.remainders[name]
            self.remainders[rest], self.tilts[rest] = arguments, list(map(hint, given))
            plane = zip((Fraction(slope, UNIT) for slope in self.tilts[rest]), arguments, strict=True)
            self.states.append(name)
            self.equations.append(add((-1, name), (1, rest), *plane))

    def sides(self, terminal: str, corners: Sequence[Sequence[float]]) -> dict[str, Linear]:
        """Limits that keep a terminal's power inside a polygon, and so its current within its rating."""
        mw, mvar, most = self.terminals[terminal]
        points, limits = [(Fraction(p), Fraction(q)) for p, q in corners], {}
        for number, ((p, q), (next_p, next_q)) in enumerate(pairwise([*points, points[0]])):
            turn = p * next_q - q * next_p
            require(
                p**2 + q**2 <= 1 and turn > 0, f"the polygon of {terminal} leaves its circle or turns back"
            )
            limits[f"{number} {terminal}"] = add((next_q - q, mw), (p - next_p, mvar), (-turn, most))
        return limits


def references(ties: Sequence[str], ends: Sequence[tuple[str, str]]) -> dict[str, str]:
    """For each bus, the first tie of its island."""
    found, around = {}, neighbours(ends)
    for tie in ties:
        waiting = [tie]
        while waiting:
            if (bus := waiting.pop()) not in found:
                found[bus] = tie
                waiting += around[bus]
    return found


def meshed_buses(ties: Sequence[str], ends: Sequence[tuple[str, str]]) -> set[str]:
    """The ties, and the buses that no dead end holds. Along a dead end, any angle will do."""
    around = neighbours(ends)
    waiting = list(around)
    while waiting:
        if len(around.get(bus := waiting.pop(), ())) == 1 and bus not in ties:
            (other,) = around.pop(bus)
            around[other].remove(bus)
            waiting.append(other)
    return {*ties, *around}


def neighbours(ends: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    around = defaultdict(list)
    for one, other in ends:
        around[one].append(other)
        around[other].append(one)
    return around


# ---- Linear functions in fixed point


class Form(NamedTuple):
    """Stands for an exact linear function, which is within `error` of it while no variable passes LARGEST."""

    terms: dict[str, int]
    error: int = 0


def rounded(function: Linear) -> Form:
    return Form(
        {name: c.numerator * UNIT // c.denominator for name, c in function.items()}, len(function) * LARGEST
    )


def hint(value: float) -> int:
    return int(ldexp(value, BITS))


def combine(parts: Iterable[tuple[int, Form]]) -> Form:
    """The sum of factor times form."""
    total: dict[str, int] = {}
    error, held = 0, total.get
    for factor, (terms, own_error) in parts:
        error += abs(factor) * own_error
        for name, value in terms.items():
            total[name] = held(name, 0) + factor * value
    return Form(
        {name: c >> BITS for name, c in total.items() if c}, (error >> BITS) + 1 + len(total) * LARGEST
    )


def substitute(form: Form, solved: Mapping[str, Form]) -> Form:
    """A form whose factor is just 1 is added as it is. Along a feeder, that is most of each voltage."""
    rest = Form({name: c for name, c in form.terms.items() if name not in solved}, form.error)
    parts = [(UNIT, rest), *((c, solved[name]) for name, c in form.terms.items() if name in solved)]
    _, whole = parts.pop(max(range(len(parts)), key=lambda k: len(parts[k][1].terms) * (parts[k][0] == UNIT)))
    terms, error = combine(parts)
    added = {name: c + whole.terms.get(name, 0) for name, c in terms.items()}
    return Form(whole.terms | added, whole.error + error)


def spans(forms: Mapping[str, Form], box: Box) -> Box:
    """The least and the most of each, from twice the middle and twice the radius."""
    sums = {name: low + high for name, (low, high) in box.items()}.__getitem__
    widths = {name: high - low for name, (low, high) in box.items()}.__getitem__
    found = {}
    for name, (terms, error) in forms.items():
        middle = sum(map(mul, terms.values(), map(sums, terms)))
        radius = sum(map(mul, map(abs, terms.values()), map(widths, terms)))
        found[name] = (middle - radius >> BITS + 1) - error, (middle + radius >> BITS + 1) + 1 + error
    return found


def highest(form: Form, box: Box) -> int:
    return (sum([c * box[name][c > 0] for name, c in form.terms.items()]) >> BITS) + 1 + form.error


def negated(form: Form) -> Form:
    return Form({name: -c for name, c in form.terms.items()}, form.error)


def solve(system: Equations, order: Sequence[Sequence[int]]) -> dict[str, Form]:
    """Each state in terms of the dispatch, errors and remainders, by Gaussian elimination in this order."""
    rows, states = dict(enumerate(map(rounded, system.equations))), set(system.states)
    users = defaultdict(set)
    for number, row in rows.items():
        for name in row.terms:
            users[name].add(number)
    solved = {}
    for number, column in order:
        row, state = rows.pop(number), system.states[column]
        terms, error = combine([(-UNIT * UNIT // row.terms[state], row)])
        off = abs(terms.pop(state) + UNIT)
        require(off < UNIT, "a pivot is too large")
        form = solved[state] = Form(terms, error + off * LARGEST)
        changed = [other for other in users[state] if other in rows]
        for other in changed:
            rows[other] = substitute(rows[other], {state: form})
        for name in states.intersection(terms):
            users[name].update(changed)
    require(not rows and len(solved) == len(states), "the order does not solve every equation and state")
    for state in reversed(solved):
        solved[state] = substitute(solved[state], solved)
    return solved


# ---- The remainders. Each function bounds weight * remainder - slopes . arguments from above on a box,
# ---- in units of UNIT^2. Division rounds down, so each adds 1.


def reach_of_current(weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    """l is convex: its greatest excess is at a corner, and it lies above every tangent."""
    (a, b, c), (ps, qs, vs) = slopes, box
    if weight >= 0:
        return max(
            max(weight * p * p // v - a * p for p in ps)
            + max(weight * q * q // v - b * q for q in qs)
            - c * v
            + 2
            for v in vs
        )
    if any(slopes):
        p0, q0 = (slope * UNIT // (2 * weight) for slope in (a, b))
    else:
        p0, q0 = (min(max(0, low), high) * UNIT // vs[1] for low, high in (ps, qs))
    # l >= 2 p0 P + 2 q0 Q - (p0^2 + q0^2) v
    tangent = 2 * p0 * UNIT, 2 * q0 * UNIT, -p0 * p0 - q0 * q0
    factors = (weight * rise - (slope << 2 * BITS) for rise, slope in zip(tangent, slopes, strict=True))
    return (sum(f * ends[f > 0] for f, ends in zip(factors, box, strict=True)) >> 2 * BITS) + 1


def reach_of_angle(weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    """e = t - s - (t - atan t) with t = s / c. The last part rises with t, and is about t^3 / 3."""
    (a, b), (ss, cs) = slopes, box
    tops = []
    for s in ss:
        over_c, rest = weight * s * UNIT, (weight + a) * s
        tops += [over_c // c + 1 - b * c - rest for c in cs]
        if b * min(cs) ** 2 < -over_c < b * max(cs) ** 2 and b > 0:
            tops.append(-2 * isqrt(-over_c * b) - rest)
    t = max((-s if weight > 0 else s) * UNIT // c + 1 for s in ss for c in cs)
    cubic = (t**3 >> 2 * BITS) // 3 + 1 + ((-(t**5) >> 4 * BITS) // 5 + 1 if t < 0 else 0)
    return max(tops) + abs(weight) * cubic


def reach_of_magnitude(weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    """V is concave: its greatest excess is at an end, or where its slope is the given one."""
    (a,), (vs,) = slopes, box
    tops = [weight * (isqrt(v * UNIT) + (weight > 0)) - a * v for v in vs]
    if weight > 0 and a > 0 and 4 * a * a * vs[0] < weight * weight * UNIT < 4 * a * a * vs[1]:
        tops.append(weight * weight * UNIT // (4 * a) + 1)
    return max(tops)


def reach_of_current_error(weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    """u is linear in k, so its greatest excess is at an end of that. There it is a multiple of V."""
    (a, b), (ks, vs) = slopes, box
    return max(reach_of_magnitude((weight * k >> BITS) + 1, [b], [vs]) - a * k for k in ks)


def reach_of_impedance_error(weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    """w is linear in each argument, so its greatest excess is at a corner."""
    (a, b), (ks, vs) = slopes, box
    return max((weight * k * v >> BITS) + 1 - a * k - b * v for k in ks for v in vs)


REACHES: dict[str, Callable[[int, Sequence[int], Sequence[Interval]], int]] = {
    "l": reach_of_current,
    "e": reach_of_angle,
    "V": reach_of_magnitude,
    "u": reach_of_current_error,
    "w": reach_of_impedance_error,
}


def reach(remainder: str, weight: int, slopes: Sequence[int], box: Sequence[Interval]) -> int:
    require(min(box[-1]) > 0, f"{remainder} is not shown to be defined: a voltage may collapse")
    return (REACHES[remainder[0]](weight, slopes, box) >> BITS) + 1


# ---- The argument


class Region:
    """What is known of one AC solution at each point and errors: its `box`, and `facts` that are <= 0."""

    def __init__(self, system: Equations, rows: Sequence[Linear], proof: Mapping[str, Any]) -> None:
        system.tilt(proof["tilts"])
        self.system, self.solved = system, solve(system, proof["order"])
        self.facts = {str(number): rounded(row) for number, row in enumerate(rows)}
        self.parts: dict[str, tuple[Form, Form, Form]] = {}  # of the states that have needed them
        dispatch = dispatch_box(system.dispatch, rows) | {ONE: (UNIT, UNIT)}
        boxes = list(self._boxes(dispatch, self.facts, *proof["existence"]))
        self.box = {
            name: (min(box[name][0] for box in boxes), max(box[name][1] for box in boxes))
            for name in boxes[0]
        }

    def _boxes(self, dispatch: Box, facts: dict[str, Form], kind: str, given: Any) -> Iterator[Box]:
        """For each piece of the model, a box that holds a solution at each of its points."""
        if kind == "split":
            require(given[1].keys() <= dispatch.keys(), "a piece is cut along more than the dispatch")
            for within, step in cases(facts, *given):
                yield from self._boxes(dispatch, within, *step)
        elif kind == "box":
            yield self._self_mapped(dispatch, facts, given)
        else:
            clash(dispatch, facts, kind, given)

    def _self_mapped(self, dispatch: Box, facts: Mapping[str, Form], given: Mapping[str, Any]) -> Box:
        """Brouwer's theorem: the remainders map the given box into itself, so a solution exists in it."""
        ranges = zip(self.system.remainders, given["remainders"], strict=True)
        start: Box = {name: (hint(low), hint(high)) for name, (low, high) in ranges}
        require(all(low <= high for low, high in start.values()), "the box of the remainders is empty")
        errors = self.system.errors.items()
        box = (
            dispatch | start | {name: (low * UNIT // 1, -(-high * UNIT // 1)) for name, (low, high) in errors}
        )
        plain = {state: form for state, form in self.solved.items() if state not in given["states"]}
        box |= spans(plain, box) | self.states_within(box, facts, given["states"])
        sizes = (abs(end) for ends in box.values() for end in ends)
        require(max(sizes) <= LARGEST * UNIT, "a variable is too large")
        for name, (low, high) in self.remainders_within(box, self.solved).items():
            require(start[name][0] <= low and high <= start[name][1], f"{name} leaves its box")
        return box

    def _split(self, form: Form) -> tuple[Form, Form, Form]:
        """Its part in the dispatch, and its part in the remainders and errors with either sign."""
        remainders, errors = self.system.remainders, self.system.errors
        inner = Form({name: c for name, c in form.terms.items() if name in remainders or name in errors})
        return (
            Form({n: c for n, c in form.terms.items() if n not in inner.terms}, form.error),
            inner,
            negated(inner),
        )

    def states_within(self, box: Box, facts: Mapping[str, Form], multipliers: Mapping[str, Any]) -> Box:
        """A state is at most itself less any sum of facts, and that is at most its top on the box."""
        found = {}
        for state, sides in multipliers.items():
            if state not in self.parts:
                self.parts[state] = self._split(self.solved[state])
            (outer, inner, opposite), (below, above) = (
                self.parts[state],
                (weighted(facts, each) for each in sides),
            )
            low = -highest(combine([(-UNIT, outer), *below]), box) - highest(opposite, box)
            found[state] = low, highest(combine([(UNIT, outer), *above]), box) + highest(inner, box)
        return found

    def remainders_within(self, box: Box, states: Mapping[str, Any]) -> Box:
        """The ranges of those that depend on any of these states."""
        found = {}
        for name, arguments in self.system.remainders.items():
            if any(argument in states for argument in arguments):
                tilt, ranges = self.system.tilts.get(name, [0] * len(arguments)), [box[a] for a in arguments]
                found[name] = -reach(name, -UNIT, [-t for t in tilt], ranges), reach(name, UNIT, tilt, ranges)
        return found

    def tightened(self, box: Box, facts: Mapping[str, Form], multipliers: Mapping[str, Any]) -> Box:
        box = intersection(box, self.states_within(box, facts, multipliers))
        return intersection(box, self.remainders_within(box, multipliers))

    def under_planes(self, form: Form, box: Box, planes: Mapping[str, Sequence[float]]) -> Form:
        """A function of the dispatch alone that is at least `form`: planes stand in for the remainders."""
        terms: dict[str, int] = defaultdict(int)
        for name, numbers in planes.items():
            (weight, *slopes), arguments = map(hint, numbers), self.system.arguments[name]
            slopes = [weight * slope >> BITS for slope in slopes]
            terms[name] -= weight
            for argument, slope in zip(arguments, slopes, strict=True):
                terms[argument] += slope
            terms[ONE] += reach(name, weight, slopes, [box[argument] for argument in arguments])
        outer, inner, _ = self._split(combine([(UNIT, form), (UNIT, substitute(Form(terms), self.solved))]))
        return combine([(UNIT, outer), (UNIT, Form({ONE: highest(inner, box)}))])

    def prove(self, name: str, limit: Linear, steps: Sequence[Sequence[Any]]) -> None:
        """Suppose that the limit breaks, and follow the steps to a contradiction. Then it is a fact."""
        form = substitute(rounded(limit), self.solved)
        self._refute(form, self.box, self.facts | {"broken": negated(form)}, steps)
        self.facts[name] = form

    def _refute(self, form: Form, box: Box, facts: dict[str, Form], steps: Sequence[Sequence[Any]]) -> None:
        for kind, given in steps:
            if kind == "planes":
                facts["broken"] = negated(self.under_planes(form, box, given))
            elif kind == "bounds":
                box = self.tightened(box, facts, given)
            elif kind == "split":
                for within, rest in cases(facts, *given):
                    self._refute(form, box, within, rest)
                return
            else:
                clash(box, facts, kind, given)
                return
        raise AcProofError("the steps end without a contradiction")


def cases(
    facts: dict[str, Form], name: str, terms: Mapping[str, float], below: Any, above: Any
) -> list[tuple[dict[str, Form], Any]]:
    """The facts for each sign of a linear function, with what is given for that case."""
    cut = Form({variable: hint(value) for variable, value in terms.items()})
    return [(facts | {name: cut}, below), (facts | {name: negated(cut)}, above)]


def clash(box: Box, facts: Mapping[str, Form], kind: str, multipliers: Mapping[str, float]) -> None:
    require(kind == "sum", f"unknown step {str(kind)[:20]!r}")
    require(highest(combine(weighted(facts, multipliers)), box) < 0, "the facts do not clash")


def weighted(facts: Mapping[str, Form], multipliers: Mapping[str, float]) -> Iterator[tuple[int, Form]]:
    """The facts with their signs turned, so that no term is negative."""
    for name, multiplier in multipliers.items():
        require(multiplier >= 0, "a multiplier is negative")
        yield -hint(multiplier), facts[name]


def intersection(box: Box, other: Box) -> Box:
    return box | {
        name: (max(low, box[name][0]), min(high, box[name][1])) for name, (low, high) in other.items()
    }


def dispatch_box(dispatch: Sequence[str], rows: Sequence[Linear]) -> Box:
    """The bounds that rows in one variable give."""
    ends: dict[tuple[str, bool], int] = {}
    for row in rows:
        if len(names := row.keys() - {ONE}) == 1:
            (name,) = names
            end = -(row.get(ONE, 0) * UNIT // abs(row[name]))
            ends[name, row[name] > 0] = min(end, ends.get((name, row[name] > 0), end))
    return {name: (-ends[name, False], ends[name, True]) for name in dispatch}


def read_terms(terms: Mapping[str, str]) -> Linear:
    return add(*((exact(text), name) for name, text in terms.items()))


def normalised(row: Linear) -> frozenset[tuple[str, Fraction]]:
    size = max(map(abs, row.values()), default=1)
    return frozenset((name, value / size) for name, value in row.items())


def from_references(row: Linear, system: Equations) -> Linear:
    """A row of the model over the dispatch, whose angles count from each island's first tie."""
    first = {f"theta_{bus}": f"theta_{tie}" for bus, tie in system.references.items()}
    shares = ((value, first[name]) for name, value in row.items() if name in first)
    require(not add(*shares), "a row depends on more than the differences of angles")
    row = {name: value for name, value in row.items() if first.get(name) != name}
    require(row.keys() <= {ONE, *system.dispatch}, "a row has a variable that is no part of the dispatch")
    return row


def check_hour(system: Equations, model: Sequence[Linear], proof: Mapping[str, Any]) -> None:
    """Every function of `model` is not positive at its points."""
    if any(row.keys() == {ONE} and row[ONE] > 0 for row in model):
        require("unproved" in proof, "the model has no point, and the certificate does not say so")
        return
    require("unproved" not in proof, "the certificate has no proof")
    stated, limits = set(map(normalised, model)), dict(system.limits)
    rows = [read_terms(row["terms"]) for row in proof["rows"]]
    require(stated.issuperset(map(normalised, rows)), "the certificate uses a row that the model lacks")
    rules = (normalised(add((sign, rule))) for rule in system.rules for sign in (1, -1))
    require(stated.issuperset(rules), "the model does not keep a DER's power factor")
    for state in (state for state in system.states if state[:3] in ("pb ", "qb ")):
        given = proof["exchanges"][state]
        estimate = read_terms(given["terms"])
        for side, sign in (("below", -1), ("above", 1)):
            half = add((sign, state.replace(" ", "_", 1)), (-sign, estimate))
            require(normalised(half) in stated, f"the model has another estimate of {state}")
            band = add((sign, state), (-sign, from_references(estimate, system)), (-exact(given[side]), ONE))
            limits[f"{side} {state}"] = band
    for terminal in system.terminals:
        limits |= system.sides(terminal, proof["polygons"].get(terminal, SQUARE))
    region = Region(system, [from_references(row, system) for row in rows], proof)
    for name, steps in proof["steps"]:
        try:
            if name == "bounds":
                region.box = region.tightened(region.box, region.facts, steps)
            else:
                region.prove(name, limits.pop(name), steps)
        except AcProofError as error:
            raise AcProofError(f"{name}: {error}") from None
    for name, limit in limits.items():
        require(highest(rounded(limit), region.box) <= 0, f"{name}: the limit is not shown to hold")


# ---- The files


def hour_number(text: str) -> int:
    require(str(int(text)) == text, f"the hour {text[:20]!r} is not written plainly")
    return int(text)


def read_json(data: bytes) -> Any:
    """Readers differ on which of two equal keys counts, so none may come twice."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(found := dict(pairs)) == len(pairs), "a JSON file gives a key twice")
        return found

    return json.loads(data, object_pairs_hook=once_each)


def read_model(data: bytes) -> dict[int, list[Linear]]:
    """By hour, the model's half-spaces, each as a function that is not positive."""
    header, _, _, *lines = (
        line.partition(" #")[0].split() for line in data.decode().removesuffix("\n").split("\n")
    )
    require(header == ["tdverify-model", "1"], "the model is of an unknown format")
    hours: dict[int, list[Linear]] = {}
    for kind, *words in lines:
        if kind == "hour":
            require(int(words[0]) not in hours, "the model has an hour twice")
            rows = hours[hour_number(*words)] = []
        else:
            require(kind == "row" and hours, "the model has a line that is no row of an hour")
            *terms, sense, rhs = words
            row = add(*zip(map(exact, terms[::2]), terms[1::2], strict=True), (-exact(rhs), ONE))
            rows += [add((sign, row)) for sign in {"<=": (1,), ">=": (-1,), "=": (1, -1)}[sense]]
    require(hours, "the model has no hour")
    return hours


def read_proof(data: bytes) -> dict[str, Any]:
    """Each hour's certificate, by the hour's number in text."""
    with gzip.open(io.BytesIO(data)) as stream:
        document = read_json(stream.read(LARGEST_FILE))
    require(
        [document["format"], document["format_version"]] == PROOF_FORMAT, "the proof is of an unknown format"
    )
    return dict(document["hours"])


def require_same_subject(
    model: bytes, hours: Sequence[str], circuit: Mapping[str, Any], proofs: Mapping[str, Any]
) -> None:
    """The three files must be about the same hours, DERs and ties, or the statement says nothing."""
    require(proofs.keys() == circuit["demand"].keys() == set(hours), "the hours are not the model's")
    require(circuit.get("widened", {}).keys() <= set(hours), "a limit is widened in no hour of the model")
    require(circuit.get("uncertain", proofs).keys() == set(hours), "the errors' hours are not the model's")
    exchanges = {f"{power} {tie['bus']}" for tie in circuit["ties"] for power in ("pb", "qb")}
    own = {*(name.replace(" ", "_", 1) for name in exchanges), *(f"pg_{d['name']}" for d in circuit["ders"])}
    names = model.split(b"\n", 2)[1].decode().partition(" #")[0].split()
    powers = {name for name in names if name[:3] in ("pb_", "qb_", "pg_")}
    require(exchanges and powers == own, "the circuit's DERs and ties are not the model's")
    bands = (proof["exchanges"].keys() for proof in proofs.values() if "unproved" not in proof)
    require(all(each == exchanges for each in bands), "the certificate's ties are not the circuit's")


def check_files(model: bytes, circuit: bytes, proof: bytes, share: slice = slice(None)) -> None:
    """Raises AcProofError unless the statement is proved for this `share` of the model's hours."""
    place = "AC proof"
    try:
        hours, network, proofs = read_model(model), read_json(circuit), read_proof(proof)
        further = (
            FURTHER_KEYS.get(network["format_version"]) if network["format"] == CIRCUIT_FORMAT[0] else None
        )
        require(further is not None and network.keys() <= CIRCUIT_KEYS | further, "unknown format of circuit")
        require_same_subject(model, list(map(str, hours)), network, proofs)
        for hour in list(hours)[share]:
            place = f"AC proof of hour {hour}"
            check_hour(Equations(network, hour), hours[hour], proofs[str(hour)])
    except AcProofError as error:
        raise AcProofError(f"{place}: {error}") from None
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise AcProofError(f"{place}: malformed ({repr(error)[:100]})") from None
    except (OSError, EOFError, zlib.error):
        raise AcProofError(f"{place}: not a whole gzip file") from None


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python ac_checker.py DIR")
    try:
        model, circuit, proof = (Path(sys.argv[1], name).read_bytes() for name in FILES.values())
        check_files(model, circuit, proof)
    except (AcProofError, OSError) as failure:
        sys.exit(f"NOT proved: {failure}")
    print("proved: every point of the stored model is safe under AC on the stored circuit")
