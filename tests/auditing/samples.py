"""Small polyhedra, and audits of them that go through the stored evidence."""

from decimal import Context
from fractions import Fraction
from unittest.mock import patch

from tdverify.auditing import route
from tdverify.auditing.evidence import evidence_file, lifts_file
from tdverify.auditing.judge import judge
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget, project
from tdverify.model.formats.region import format_region, read_region
from tdverify.proof.audit_checker import check_evidence, check_lifts
from tdverify.proof.checker import check_files
from tdverify.proof.store import model_file, proof_file
from tdverify.support.errors import BudgetExceededError
from tests.paths import CASES

TOLERANCE = Fraction(1, 10**5)


def shape(*rows):
    """Each row is text such as "1 -1/2 <= 3", over x1, x2, ..."""
    variables = [f"x{k + 1}" for k in range(len(rows[0].split()) - 2)]
    made = []
    for *terms, sense, rhs in map(str.split, rows):
        sign = -1 if sense == ">=" else 1
        coefficients = {name: sign * Fraction(term) for name, term in zip(variables, terms, strict=True)}
        made.append(Row(coefficients, sense.replace(">", "<"), sign * Fraction(rhs), f"row {len(made) + 1}"))
    return Polyhedron(variables, made)


def expected(case, hour=1):
    return read_region(CASES / case / "expected.csv")[hour]


def scaled(row, factor):
    return Row(
        {name: value * factor for name, value in row.coefficients.items()}, row.sense, row.rhs * factor
    )


def rounded(row, digits=12):
    def short(value):
        return Fraction(Context(prec=digits).divide(value.numerator, value.denominator))

    return Row({name: short(value) for name, value in row.coefficients.items()}, row.sense, short(row.rhs))


def plus(row, other):
    names = {*row.coefficients, *other.coefficients}
    terms = {name: row.coefficients.get(name, 0) + other.coefficients.get(name, 0) for name in names}
    return Row(terms, row.sense, row.rhs + other.rhs)


def with_rows(polyhedron, rows):
    return Polyhedron(polyhedron.variables, tuple(rows))


def put(document, path, value):
    for key in path[:-1]:
        document = document[key]
    document[path[-1]] = value


def without_exact_region(way):
    """A context in which an audit's tries for the exact region run out, and it goes this way."""

    def out_of_reach(model, keep, budget=None):
        if budget:
            raise BudgetExceededError("out of reach")
        return project(model, keep)

    return patch.multiple(route, project=out_of_reach, suits_hull=lambda *_: way is route.by_hull)


class ModelAudit:
    """An audit against the model, by one way to its safe parts. The checkers confirm all of it."""

    def __init__(self, model, claim, way, tolerance=TOLERANCE, budget=None):
        with without_exact_region(way):
            self.projection, self.judgement = route.judge_model(model, claim, tolerance, budget or Budget())
        known, self.keep = {1: self.judgement.known} if self.judgement.known else {}, claim.variables
        self.files = {
            "model": model_file({1: model}, self.keep),
            "region": format_region({1: self.projection.region}).encode(),
            "claim": format_region({1: claim}).encode(),
            "evidence": evidence_file({1: self.judgement.evidence}, self.keep, tolerance, False, known),
            "lifts": lifts_file(known),
        }
        proved = check_files(
            self.files["model"], proof_file({1: self.projection.proof}), self.files["region"]
        )
        assert proved == ("safe" if known else "exact")
        self.safe, self.complete = self.outcomes(self.files)
        self.statuses = self.safe.status, self.complete.status

    def outcomes(self, files):
        findings = check_evidence(files, self.keep, [1])
        check_lifts(files["model"], files["lifts"], findings.known)
        return findings.outcomes["safe"][1], findings.outcomes["complete"][1]


class Audit:
    def __init__(self, true, claim, tolerance=TOLERANCE):
        self.true = true = project(true, true.variables).region
        self.judgement = judge(true, claim, tolerance)
        self.files = {
            "region": format_region({1: true}).encode(),
            "claim": format_region({1: claim}).encode(),
            "evidence": evidence_file({1: self.judgement.evidence}, true.variables, tolerance, False),
        }
        outcomes = check_evidence(self.files, true.variables, [1]).outcomes
        self.safe, self.complete = outcomes["safe"][1], outcomes["complete"][1]
        self.verdicts = self.safe.holds, self.complete.holds
