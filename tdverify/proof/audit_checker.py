"""Checks the evidence of an audit, in exact arithmetic and with the standard library alone.

    python audit_checker.py DIR        (checker.py must lie beside it)

Both questions of an audit ask whether an inner set lies in an outer one: the claim in the true region
(safe), and the true region in the claim (complete). Where region.csv is only a safe part of the true region,
cuts and points of the model stand in for the rest. docs/proofs/audit.md specifies the evidence.
"""

import csv
import gzip
import hashlib
import io
import sys
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING or __package__:
    from tdverify.proof import checker
    from tdverify.proof.checker import ProofError, hour_number, number, read_json, read_model, require
else:
    import checker
    from checker import ProofError, hour_number, number, read_json, read_model, require

FORMAT, FORMAT_VERSIONS = "tdverify-audit-evidence", (1, 2)  # version 2 adds `model` and `gap`
LIFTS, LIFTS_HEADER = {"lifts": "private/lifts.txt.gz"}, "tdverify-lifts 1"
FILES = {"claim": "claim.csv", "evidence": "evidence.json.gz"}
WITNESS_FILES = {"unsafe_witness": "witness-unsafe.csv", "incomplete_witness": "witness-incomplete.csv"}
QUESTIONS = ("safe", "complete")
LARGEST_EVIDENCE = 2_000_000_000
FAR = 200_000  # the tolerance over this is the relative error that rounding may leave in a coefficient
ZERO = Fraction(0)

Vector = Mapping[str, Fraction]


class Half(NamedTuple):
    """`coefficients . x <= rhs`"""

    coefficients: Vector
    rhs: Fraction


Rows = Sequence[Half]


class Outcome(NamedTuple):
    """What the evidence for one question in one hour shows. Distances are in MW, and may be infinite."""

    holds: bool
    distance: Fraction | float  # if it fails, some inner point is this far out; if it holds, none is farther
    vacuous: bool = False  # the inner set (holds) or the outer set (fails) is empty
    far: bool = False  # the allowance for far points was used
    undecided: bool = False  # it neither holds nor fails, and the distance is from the safe part

    @property
    def status(self) -> str:
        return "pass" if self.holds else "undecided" if self.undecided else "fail"


class Known(NamedTuple):
    """What is stated of a true region beside its safe part: rows that hold all over it, and points of it."""

    cuts: Rows
    points: Sequence[Vector]


# ---- Geometry


def weight(variable: str) -> Fraction:
    """The MW that one unit counts as: 0.01 rad and $100 an hour are each 1 MW."""
    return Fraction(1, 100) if variable == "cost" else Fraction(100 if variable.startswith("theta_") else 1)


def length(move: Vector) -> Fraction:
    return max((abs(value) * weight(name) for name, value in move.items()), default=ZERO)


def scale(coefficients: Vector) -> Fraction:
    """The most that a move of length 1 can change a row's left side."""
    return sum((abs(value) / weight(name) for name, value in coefficients.items()), ZERO)


def dot(coefficients: Vector, point: Vector) -> Fraction:
    return sum((value * point[name] for name, value in coefficients.items()), ZERO)


def minus(first: Vector, second: Vector, factor: Fraction | int = 1) -> dict[str, Fraction]:
    rest = {name: first.get(name, ZERO) - factor * second.get(name, ZERO) for name in {**first, **second}}
    return {name: value for name, value in rest.items() if value}


def contains(rows: Rows, point: Vector) -> bool:
    return all(dot(row.coefficients, point) <= row.rhs for row in rows)


def opposite(first: Half, second: Half) -> bool:
    return first.rhs == -second.rhs and not minus(first.coefficients, second.coefficients, -1)


def flat_rows(claim: Rows, region: Rows, tolerance: Fraction) -> list[int]:
    """The claim's rows that are, but for rounding, parallel to the region's equalities."""
    pivots: list[tuple[str, Vector]] = []

    def reduce(coefficients: Vector) -> Vector:
        for name, equality in pivots:
            coefficients = minus(coefficients, equality, coefficients.get(name, ZERO) / equality[name])
        return coefficients

    for first, second in pairwise(region):
        if opposite(first, second) and (rest := reduce(first.coefficients)):
            pivots.append((max((abs(value) / weight(name), name) for name, value in rest.items())[1], rest))
    sides = enumerate(row.coefficients for row in claim)
    return [k for k, side in sides if side and scale(reduce(side)) * FAR <= tolerance * scale(side)]


def distance_bound(
    outer: Rows, reaches: Sequence[Fraction], centre: Vector, radius: Fraction
) -> Fraction | float:
    """How far from `outer` a point can be, if it is within `radius` of `centre` and no row passes its reach.

    Such a point is pulled toward the centre until it meets every row that has slack there. An equality
    has no slack; it is met afterwards by moving a variable that no other row has.
    """
    pull = step = ZERO
    for row, reach in zip(outer, reaches, strict=True):
        excess, slack = reach - row.rhs, row.rhs - dot(row.coefficients, centre)
        if slack < 0:
            return inf
        if excess > 0 and slack:
            pull = max(pull, excess / (excess + slack))
        elif excess > 0:
            others = [other for other in outer if other is not row and not opposite(row, other)]
            own = row.coefficients.keys() - {name for other in others for name in other.coefficients}
            if not own:
                return inf
            step = max(step, min(excess * weight(name) / abs(row.coefficients[name]) for name in own))
    return pull * radius + step


def open_bound(
    outer: Rows, reaches: Sequence[Fraction], centre: Vector, radius: Fraction, loose: set[str]
) -> Fraction | float:
    """As `distance_bound`, but `radius` does not hold for the `loose` variables, such as an offer's cost.

    The others move first, to meet the rows without a loose variable. Then the loose ones meet the rest.
    """
    for name in loose:
        signs = {row.coefficients[name] > 0 for row in outer if name in row.coefficients}
        require(len(signs) < 2, "an open variable is held from both sides")
    closed = [k for k, row in enumerate(outer) if loose.isdisjoint(row.coefficients)]
    bound = first = distance_bound([outer[k] for k in closed], [reaches[k] for k in closed], centre, radius)
    for row, reach in zip(outer, reaches, strict=True):
        if first < inf and (relief := scale({x: c for x, c in row.coefficients.items() if x in loose})):
            bound = max(bound, (reach - row.rhs + first * (scale(row.coefficients) - relief)) / relief)
    return bound


# ---- One question


class Question:
    """Whether `inner` lies within `tolerance` of `outer`."""

    def __init__(self, variables: Sequence[str], inner: Rows, outer: Rows, tolerance: Fraction) -> None:
        self.variables, self.inner, self.outer, self.tolerance = variables, inner, outer, tolerance
        self.is_inner: Callable[[Vector], bool] = partial(contains, inner)

    def answer(self, evidence: Mapping[str, Any]) -> Outcome:
        if "witnesses" in evidence:
            return max(map(self.refute, evidence["witnesses"]))
        if "empty" in evidence:
            total = combine(self.inner, evidence["empty"])
            require(not total.coefficients and total.rhs < 0, "the multipliers do not show an empty set")
            return Outcome(True, ZERO, vacuous=True)
        return self.confirm(evidence)

    def refute(self, witness: Mapping[str, Any]) -> Outcome:
        """An inner point that a combination of outer rows cuts off by more than the tolerance."""
        point, cut = self.vector(witness["point"]), combine(self.outer, witness["multipliers"])
        require(self.is_inner(point), "a witness is not in its set")
        excess, size = dot(cut.coefficients, point) - cut.rhs, scale(cut.coefficients)
        require(excess > self.tolerance * size, "a witness is not shown to be beyond the tolerance")
        if "ray" in witness:
            ray = self.vector(witness["ray"])
            require(all(dot(row.coefficients, ray) <= 0 for row in self.inner), "a ray leaves its set")
            require(any(dot(row.coefficients, ray) > 0 for row in self.outer), "a ray crosses no row")
        return Outcome(False, excess / size if size and "ray" not in witness else inf, vacuous=not size)

    def confirm(self, evidence: Mapping[str, Any]) -> Outcome:
        """No outer row is passed by more than the tolerance, and the points that pass it most are near."""
        reaches, slanted = [], set()
        for k, (row, multipliers) in enumerate(zip(self.outer, evidence["rows"], strict=True)):
            total, allowed = combine(self.inner, multipliers), self.tolerance * scale(row.coefficients)
            slant = scale(minus(row.coefficients, total.coefficients))
            require(slant * FAR <= allowed, f"the multipliers do not add up to row {k}")
            require(total.rhs - row.rhs <= allowed, f"row {k} is passed by more than the tolerance")
            reaches.append(total.rhs)
            slanted |= {k} if slant else set()
        passed = [k for k, row in enumerate(self.outer) if reaches[k] > row.rhs]
        bound: Fraction | float = inf if passed or slanted else ZERO
        if "centre" in evidence and not slanted:
            centre, loose = self.vector(evidence["centre"]), set(evidence.get("open", ()))
            radius = self.radius(centre, evidence["box"], loose)
            bound = open_bound(self.outer, reaches, centre, radius, loose)
        for k in passed if bound > self.tolerance else ():
            worst, near = map(self.vector, evidence["pairs"][str(k)])
            require(self.is_inner(worst) and contains(self.outer, near), "a point is not in its set")
            require(dot(self.outer[k].coefficients, worst) >= reaches[k], f"row {k} has a worse point")
            allowed = self.tolerance * (1 + (length(worst) / FAR if k in slanted else 0))
            require(length(minus(worst, near)) <= allowed, f"the worst point of row {k} is too far out")
        return Outcome(True, bound, far=bool(slanted))

    def radius(self, centre: Vector, box: Sequence[Mapping[str, str]], loose: set[str]) -> Fraction:
        bounded = (name for name in self.variables if name not in loose)
        radius, axes = ZERO, ({name: Fraction(side)} for name in bounded for side in (1, -1))
        for axis, multipliers in zip(axes, box, strict=True):
            total = combine(self.inner, multipliers)
            require(total.coefficients == axis, "the multipliers do not bound a variable")
            radius = max(radius, (total.rhs - dot(axis, centre)) * length(axis))
        return radius

    def vector(self, texts: Sequence[str]) -> Vector:
        return dict(zip(self.variables, map(number, texts), strict=True))


def judge_safety(question: Question, known: Known | None, evidence: Mapping[str, Any]) -> Outcome:
    """The outer set is region.csv. If that is only a safe part, a fault must pass the `known` cuts."""
    if known and "gap" in evidence:
        return question.refute(evidence["gap"])._replace(undecided=True)
    if known and "witnesses" in evidence:
        question.outer = known.cuts
    return question.answer(evidence)


def judge_completeness(question: Question, known: Known | None, evidence: Mapping[str, Any]) -> Outcome:
    """The inner set is region.csv. If that is only a safe part, the cuts bound it and points show it."""
    if known:
        part, question.inner = question.inner, known.cuts
        question.is_inner = lambda point: point in known.points or contains(part, point)
        require(not any("ray" in each for each in evidence.get("witnesses", ())), "a ray is not proved")
    return question.answer(evidence)


def combine(rows: Rows, multipliers: Mapping[str, str]) -> Half:
    coefficients: dict[str, Fraction] = {}
    rhs = ZERO
    for index, text in multipliers.items():
        row, multiplier = rows[int(index)], number(text)
        require(multiplier >= 0, "a multiplier is negative")
        rhs += multiplier * row.rhs
        for name, value in row.coefficients.items():
            coefficients[name] = coefficients.get(name, ZERO) + multiplier * value
    return Half({name: value for name, value in coefficients.items() if value}, rhs)


def widen(claim: Rows, amounts: Mapping[str, str], may: Iterable[int], tolerance: Fraction) -> Rows:
    rows, allowed = list(claim), set(may)
    for k, amount in ((int(index), number(text)) for index, text in amounts.items()):
        require(k in allowed, f"row {k} of the claim may not be widened")
        require(0 <= amount <= tolerance * scale(claim[k].coefficients), f"row {k} is widened too much")
        rows[k] = Half(claim[k].coefficients, claim[k].rhs + amount)
    return rows


# ---- The files


def read_halves(data: bytes, variables: Sequence[str], hours: Iterable[int]) -> dict[int, list[Half]]:
    """Each hour's rows as half-spaces: an equality is its `<=` side and then its `>=` side."""
    header, *lines = csv.reader(io.StringIO(data.decode(), newline=""), strict=True)
    require(header == ["hour", *variables, "sense", "rhs"], "the columns are not the kept variables")
    halves: dict[int, list[Half]] = {hour: [] for hour in hours}
    for hour, *texts, sense, rhs in lines:
        terms = {name: number(text) for name, text in zip(variables, texts, strict=True)}
        for sign in {"<=": (1,), ">=": (-1,), "=": (1, -1)}[sense]:
            halves[hour_number(hour)].append(Half(minus({}, terms, -sign), sign * number(rhs)))
    return halves


def read_known(stored: Mapping[str, Any], variables: Sequence[str]) -> Known:
    def vector(texts: Sequence[str]) -> Vector:
        return dict(zip(variables, map(number, texts), strict=True))

    cuts = [
        Half({name: value for name, value in vector(cut[:-1]).items() if value}, number(cut[-1]))
        for cut in stored["cuts"]
    ]
    return Known(cuts, list(map(vector, stored["points"])))


class Findings(NamedTuple):
    tolerance: Fraction
    cautious: bool
    outcomes: dict[str, dict[int, Outcome]]  # by question and hour
    witnesses: dict[str, dict[int, Vector]]  # likewise: the point to show
    widened_faults: list[int]  # hours whose unsafe witness needs the claim widened, as version 0.1.0 allowed
    known: dict[int, Known]  # for the hours that are judged against the model; `check_lifts` confirms it

    def status(self, question: str) -> str:
        statuses = {each.status for each in self.outcomes[question].values()}
        return "fail" if "fail" in statuses else "undecided" if "undecided" in statuses else "pass"

    def figures(self, question: str) -> dict[str, Any]:
        """As report.json must have them. None stands for an infinite distance."""
        outcomes = self.outcomes[question].values()
        status = self.status(question)
        distance = max(each.distance for each in outcomes if each.status == status)
        name = {"fail": "fault_mw", "undecided": "gap_mw", "pass": "distance_bound_mw"}[status]
        return {
            "failed_hours": sum(each.status == "fail" for each in outcomes),
            name: float(distance) if distance < 1e300 else None,
            "far_allowance_used": any(each.far for each in outcomes),
        }

    def thresholds(self, question: str) -> dict[str, Any]:
        return {"tolerance_mw": float(self.tolerance), "required": question == "safe" or not self.cautious}

    def verdict(self, other_statuses: Iterable[str]) -> str:
        statuses = set(other_statuses)
        if "fail" in statuses or not self.acceptable:
            return "fail"
        return "pass" if statuses == {"pass"} == {self.status("safe")} else "undecided"

    @property
    def acceptable(self) -> bool:
        """Whether no fault counts. A cautious claim may be incomplete, but not empty."""
        complete = self.outcomes["complete"].values()
        excused = all(each.holds or (self.cautious and not each.vacuous) for each in complete)
        return excused and self.status("safe") != "fail"


def check_evidence(files: Mapping[str, bytes], variables: Sequence[str], hours: Sequence[int]) -> Findings:
    """What the evidence shows of the claim against the region. `files` go by role."""
    place = "evidence"
    try:
        region, claim = (read_halves(files[role], variables, hours) for role in ("region", "claim"))
        with gzip.open(io.BytesIO(files["evidence"])) as stream:
            stored = read_json(stream.read(LARGEST_EVIDENCE))
        require(stored["format"] == FORMAT and stored["format_version"] in FORMAT_VERSIONS, "unknown format")
        tolerance = number(stored["tolerance_mw"])
        require(tolerance >= 0, "the tolerance is negative")
        require(list(stored["hours"]) == list(map(str, hours)), "it has other hours")
        outcomes: dict[str, dict[int, Outcome]] = {name: {} for name in QUESTIONS}
        shown: dict[str, dict[int, Vector]] = {name: {} for name in QUESTIONS}
        widened_faults, known = [], {}
        for hour in hours:
            parts, true, read = stored["hours"][str(hour)], region[hour], {}
            if "model" in parts:
                require(stored["format_version"] > 1, "version 1 has no `model`")
                known[hour] = read_known(parts["model"], variables)
            valid = known[hour].cuts if hour in known else true
            for name in QUESTIONS:
                place, part, safe = f"evidence that hour {hour} is {name} or not", parts[name], name == "safe"
                may = range(len(claim[hour])) if safe else flat_rows(claim[hour], valid, tolerance)
                read[name] = widen(claim[hour], part["widening"], may, tolerance)
                inner, outer = (read[name], true) if safe else (true, read[name])
                question = Question(variables, inner, outer, tolerance)
                judge = judge_safety if safe else judge_completeness
                outcomes[name][hour] = judge(question, known.get(hour), part)
                if outcomes[name][hour].status == "fail":
                    shown[name][hour] = question.vector(part["witnesses"][-1]["point"])
            if outcomes["safe"][hour].holds:
                narrower = any(a.rhs < b.rhs for a, b in zip(read["safe"], read["complete"], strict=True))
                require(not narrower, "the claim is widened for `complete` by more than is shown safe")
            elif parts["safe"]["widening"]:
                widened_faults.append(hour)
        return Findings(tolerance, stored["cautious"] is True, outcomes, shown, widened_faults, known)
    except ProofError as error:
        raise ProofError(f"{place}: {error}") from None
    except (LookupError, ValueError, TypeError, AttributeError, RecursionError, csv.Error) as error:
        raise ProofError(f"{place}: malformed ({repr(error)[:100]})") from None
    except (OSError, EOFError, zlib.error):
        raise ProofError(f"{place}: not a whole gzip file") from None


def check_lifts(model: bytes, lifts: bytes, known: Mapping[int, Known]) -> None:
    """Each cut follows from the model, and each point extends to one of it, by the steps of a hull."""
    try:
        variables, kept, hours = read_model(model)
        lines = (line.split() for line in checker.proof_lines(lifts))
        require(next(lines) == LIFTS_HEADER.split(), f"it does not start with {LIFTS_HEADER!r}")
        for hour, (cuts, points) in known.items():
            require(next(lines) == ["hour", str(hour)], f"hour {hour} is missing")
            hull = checker.Hull(hours[hour], set(kept.values()), len(variables), next(lines)[1:])
            for cut in cuts:
                hull.face(next(lines)[1:])
                face = {name: Fraction(hull.faces[-1].get(column, 0)) for name, column in kept.items()}
                times = scale(cut.coefficients) / (scale(face) or 1)
                implied = times * hull.faces[-1].get(checker.RHS, 0) <= cut.rhs
                require(
                    implied and not minus(cut.coefficients, face, times), f"a cut of hour {hour} is false"
                )
            for point in points:
                hull.point(next(lines)[1:])
                lifted = dict(zip(hull.axes, hull.points[-1], strict=True))
                at = {name: Fraction(lifted[column], -lifted[checker.RHS]) for name, column in kept.items()}
                require(at == point, f"a point of hour {hour} is not its lift's")
        require(next(lines, None) is None, "it goes on after the last hour")
    except ProofError as error:
        raise ProofError(f"{LIFTS['lifts']}: {error}") from None
    except (LookupError, ValueError, ArithmeticError, StopIteration, OSError, EOFError, zlib.error) as error:
        raise ProofError(f"{LIFTS['lifts']}: malformed ({repr(error)[:100]})") from None


def require_agreement(report: Mapping[str, Any], findings: Findings) -> None:
    checks = report["checks"]
    inexact = [hour["hour"] for hour in report["region"]["hours"] if hour["kind"] != "exact"]
    require(inexact == list(findings.known), "an hour needs either the exact region or the model's cuts")
    require(bool(inexact) == ("lifts" in report["hashes"]), f"just such an audit has {LIFTS['lifts']}")
    for name, outcomes in findings.outcomes.items():
        check, status = checks[name], findings.status(name)
        require(check["status"] == status, f"the report's `{name}` is not the evidence's {status}")
        stated = {hour["hour"]: hour[name] for hour in report["region"]["hours"]}
        shown = {hour: each.status for hour, each in outcomes.items()}
        require(stated == shown, f"the report's hours are not {name} where the evidence shows it")
        require(check["figures"] == findings.figures(name), f"the figures of `{name}` are not the evidence's")
        require(check["thresholds"] == findings.thresholds(name), f"`{name}` lacks its evidence's thresholds")
    verdict = findings.verdict(check["status"] for name, check in checks.items() if name not in QUESTIONS)
    require(report["verdict"] == verdict, f"the report's verdict is not the {verdict} that its checks give")


def require_witnesses(data: bytes, shown: Mapping[int, Vector], name: str) -> None:
    """A witness file must hold the evidence's own points."""

    def value(text: str) -> Fraction:  # a fraction, or a float's shortest form
        return Fraction(repr(float(text))) if "e" in text else number(text)

    rows = csv.DictReader(io.StringIO(data.decode(), newline=""))
    require(len(set(rows.fieldnames or ())) == len(rows.fieldnames or ()), f"{name} has a column twice")
    points = [
        (hour_number(row.pop("hour")), {name: value(text) for name, text in row.items()}) for row in rows
    ]
    require(sorted(points, key=lambda each: each[0]) == list(shown.items()), f"{name} is not the evidence's")


def check_report(report: Mapping[str, Any], files: Mapping[str, bytes]) -> str:
    """Checks the evidence, and the report and the witness files against it. Says what is confirmed.

    Without the `lifts` among the files, the model's cuts and points are taken on trust.
    """
    try:
        hours = [hour["hour"] for hour in report["region"]["hours"]]
        findings = check_evidence(files, report["region"]["variables"], hours)
        require_agreement(report, findings)
        if "lifts" in files:
            check_lifts(files["model"], files["lifts"], findings.known)
        for (role, name), question in zip(WITNESS_FILES.items(), QUESTIONS, strict=True):
            require_witnesses(files.get(role, b""), findings.witnesses[question], name)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, csv.Error) as error:
        raise ProofError(f"report.json or a witness file is malformed ({repr(error)[:100]})") from None
    words = {"pass": "", "fail": "NOT ", "undecided": "NOT shown to be "}
    safe, complete = (words[findings.status(name)] + name for name in QUESTIONS)
    within = f"to a tolerance of {float(findings.tolerance):g} MW" if findings.tolerance else "exactly"
    doubt = " But a witness may lie outside the claim as it was sent: audit it again."
    against = "region.csv and the model's cuts and points" if findings.known else "region.csv"
    said = f"Against {against}, the claim is {safe}, and it is {complete}, {within}."
    return said + doubt * bool(findings.widened_faults)


def check_audit(directory: Path) -> str:
    """Checks the true region's proof, the files' hashes, and then as `check_report` does."""
    proved = checker.check_directory(directory)
    report = read_json((directory / "report.json").read_bytes())
    names = checker.FILES | FILES
    names |= {role: name for role, name in (WITNESS_FILES | LIFTS).items() if role in report["hashes"]}
    files = {role: (directory / name).read_bytes() for role, name in names.items()}
    for role, data in files.items():
        digest = hashlib.sha256(data).hexdigest()
        require(digest == report["hashes"].get(role), f"{names[role]} is not the file that the report names")
    said, hours = check_report(report, files), read_model(files["model"])[2]
    require([hour["hour"] for hour in report["region"]["hours"]] == list(hours), "the report lacks an hour")
    for k, hour in enumerate(report["region"]["hours"]):
        if proved != "exact" and hour["kind"] == "exact":
            alone = checker.check_files(files["model"], files["proof"], files["region"], slice(k, k + 1))
            require(alone == "exact", "the true region is not proved exact")
    return f"{'The true region is exact' if proved == 'exact' else 'region.csv is safe'}. {said}"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python audit_checker.py DIR")
    try:
        print(check_audit(Path(sys.argv[1])))
    except (ProofError, OSError) as failure:
        sys.exit(f"NOT confirmed: {failure}")
