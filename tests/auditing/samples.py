"""Small polyhedra, and audits of them that go through the stored evidence."""

from decimal import Context
from fractions import Fraction

from tdverify.auditing.evidence import evidence_file
from tdverify.auditing.judge import judge
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import project
from tdverify.model.formats.region import format_region, read_region
from tdverify.proof.audit_checker import check_evidence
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
