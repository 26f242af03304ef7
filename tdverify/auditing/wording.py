"""The `safe` and `complete` checks of an audit, and what its report says and promises of them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from decimal import ROUND_DOWN, ROUND_UP, Context
from fractions import Fraction
from math import inf
from typing import Any

from tdverify.auditing.harm.verdict import REPLAY, headline_with_harm
from tdverify.auditing.judge import Fault
from tdverify.auditing.physics import cost_shortfall
from tdverify.auditing.result import AuditResult
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict import under_ac
from tdverify.checks.verdict.facts import Facts
from tdverify.checks.verdict.promise import Basis, Promise
from tdverify.checks.verdict.statement import unsafe_under_ac
from tdverify.files.numbers import exact_text, from_float
from tdverify.geometry import Point, Row
from tdverify.grid.variables import COST, Kind, typed
from tdverify.model.recovery.recoverer import TOLERANCE_MW
from tdverify.proof.audit_checker import FAR, QUESTIONS, WITNESS_FILES
from tdverify.support.wording import Remark, format_value, name_hours

_MOST_NAMED = 6
_NOTABLE_MW = Fraction(1, 10**5)  # an excess that is more than rounding
_AS_ONE_MW = {Kind.ANGLE: "0.01 rad", Kind.TIE_MVAR: "1 Mvar", Kind.COST: "$100 an hour"}
_HEADLINES = {  # by whether the claim is safe, and whether it is complete
    (True, True): "The claim is safe and complete.",
    (True, False): "The claim is safe, but not complete.",
    (False, True): "The claim is NOT safe, though it is complete.",
    (False, False): "The claim is NOT safe, and not complete.",
}
_HEADLINES_UNDER_AC = {
    (True, True): "The claim matches the AC-proved region.",
    (True, False): "The claim lies inside the AC-proved region, but leaves out some of it.",
    (False, True): "The claim is NOT proved safe: it goes beyond the AC-proved region.",
    (False, False): "The claim is NOT proved safe: it goes beyond the AC-proved region, and lacks part too.",
}
_UNDECIDED = {  # by whether it is complete
    True: "The claim is NOT proved safe: it has no known unsafe point, and is complete.",
    False: "The claim is NOT proved safe: it has no known unsafe point, and is not complete.",
}


def plain_number(value: Fraction) -> float | Fraction:
    """A float where its shortest decimal form is exactly the value."""
    return float(value) if abs(value) < 10**15 and from_float(float(value)) == value else value


def point_text(point: Point) -> str:
    numbers = {name: plain_number(value) for name, value in point.items()}
    texts = (
        f"{name} = {value:.15g}" if isinstance(value, float) else f"{name} ~ {format_value(value)}"
        for name, value in numbers.items()
    )
    return ", ".join(texts) or "(no variables)"


def row_text(row: Row) -> str:
    terms = (
        f"{'-' if value < 0 else '+'} {format_value(abs(value))} {name}"
        for name, value in row.coefficients.items()
    )
    return f"{' '.join(terms).removeprefix('+ ') or 0} {row.sense} {format_value(row.rhs)}"


class Wording:
    """A study has dispatches and MW; a bare polyhedron has points and no unit."""

    def __init__(self, facts: Facts, audit: AuditResult, harm: CheckResult | None = None) -> None:
        self.facts, self.audit, self.findings = facts, audit, audit.findings
        self.point = "dispatch" if facts.study else "point"
        self.proved_under_ac = bool(facts.study and facts.study.formulation in ("ac", "phases"))
        self.harm, self.searched = harm, bool(harm) and not self.proved_under_ac

    @property
    def measure(self) -> str:
        """What a distance is, with the units that the region's variables need."""
        kinds = {typed(name).kind for name in self.facts.variables}
        counted = " and ".join(text for kind, text in _AS_ONE_MW.items() if kind in kinds)
        change = "A distance is the largest change of any one variable that leads from one set into the other"
        return f"{change}, with {counted} counted as 1 MW." if counted else f"{change}."

    def size(self, distance: Fraction | float, rounding: str = ROUND_DOWN) -> str:
        """Four digits of a finite distance. A fault is rounded down, and a bound up."""
        short = Context(prec=4, rounding=rounding).divide(*distance.as_integer_ratio())
        number = f"{float(short):g}" if 1e-300 < short < 1e300 else f"{short:g}"
        return number + (" MW" if self.facts.study else "")

    def gap(self, distance: Fraction | float) -> str:
        return f"at least {self.size(distance)}" if distance < inf else "ever farther"

    def check(self, question: str) -> CheckResult:
        faults, status = self.audit.faults(question), Status(self.findings.status(question))
        passed = self._success if status is Status.PASS else self._doubt
        return CheckResult(
            status,
            self._failure(question, faults) if faults else passed(question),
            self.findings.figures(question),
            self.findings.thresholds(question),
            tuple(text for hour, fault in faults.items() for text in self._findings(question, hour, fault)),
            {"witnesses": [self._details(question, hour, fault) for hour, fault in faults.items()]},
        )

    def headline(self, checks: Mapping[str, CheckResult]) -> str:
        safe, complete = (checks[name].status is Status.PASS for name in QUESTIONS)
        headlines = _HEADLINES_UNDER_AC if self.proved_under_ac or self.harm else _HEADLINES
        undecided = checks["safe"].status is Status.UNDECIDED
        sentence = _UNDECIDED[complete] if undecided else headlines[safe, complete]
        if self.harm:
            sentence = headline_with_harm(self.harm, sentence, self.searched)
        elif safe and (breaks := unsafe_under_ac(checks)):
            sentence = " ".join([sentence, "That is for the linear model only.", *breaks])
        if not complete and self.findings.cautious and safe:
            sentence += " A cautious claim may be incomplete" + (
                "." if self.findings.acceptable else ", but not empty."
            )
        others = [
            f"{name} ({check.status})"
            for name, check in checks.items()
            if name not in (*QUESTIONS, "harm") and check.status is not Status.PASS
        ]
        return sentence + (f" Also not passed: {', '.join(others)}." if others else "")

    def notices(self) -> Iterator[str]:
        audit, tolerance = self.audit, self.findings.tolerance
        if self.proved_under_ac:
            yield Remark(
                "Under the AC model, the true region is a proved part of what AC allows. So a claim passes "
                "only inside that part, though a dispatch beyond it may meet every limit too. And complete "
                "means that the claim holds that part, not all that AC allows."
            )
        if self.searched:
            yield Remark("The true region is the part of what AC allows that a search found, and no more.")
        yield from [REPLAY] * bool(self.harm and self.harm.status is Status.FAIL)
        yield from self._notices_without_region()
        if audit.hint:
            words, lines = audit.hint
            keys = "; ".join(lines.splitlines())
            yield f"The claim would pass if it were read with {words}. In a mapping file: {keys}."
        if searched := self._passed_by_rows():
            yield (
                f"For {searched}, the tolerance is proved row by row. That no corner between rows lies "
                "farther out was only searched."
            )
        if fragile := {hour: each.fragile_mw for hour, each in audit.judgements.items() if each.fragile_mw}:
            most = max(fragile.values())
            yield (
                f"In {name_hours(fragile)} the claim is safe only as it was sent, digit for digit. It is so "
                f"thin that a solver, which lets each row give a little, may find a {self.point} in it that "
                f"is {self.size(most) if most < inf else 'any distance'} from the true region."
            )
        if COST in self.facts.variables and any(each.faults for each in audit.judgements.values()):
            yield Remark(f"An offer is also unsafe where it asks less than the DERs cost. {self.measure}")
        excused = (each.distance for each in self.findings.outcomes["safe"].values() if each.holds)
        if self.facts.study and min(tolerance, max(excused, default=0)) > _NOTABLE_MW:
            yield "The check ac leaves out what lies outside the true region but within the tolerance."
        yield from audit.notes
        yield from self.facts.study.notices if self.facts.study else ()
        if self.facts.empty_hours:
            yield f"The true region is empty in {name_hours(self.facts.empty_hours)}: its limits clash."
        if self.facts.study and (unsafe := audit.faults("safe")):
            yield Remark(f"To replay the fault: tdverify recover STUDY DIR/{WITNESS_FILES['unsafe_witness']}")
            if min(audit.distance("safe", hour) for hour in unsafe) <= 2 * TOLERANCE_MW:
                yield Remark(f"That command works in floats, and accepts a fault under {TOLERANCE_MW:g} MW.")
        if any(each.far for outcomes in self.findings.outcomes.values() for each in outcomes.values()):
            yield (
                f"The true region is unbounded, and a rounded row drifts from it. The tolerance grows by "
                f"{self.size(tolerance)} for every {self.size(FAR)} from the origin."
            )

    def _notices_without_region(self) -> Iterator[str]:
        if self.findings.known:
            yield Remark(
                f"In {name_hours(self.findings.known)} the claim was judged against the model itself, "
                "without the exact region. There region.csv is only a safe part of the true region."
            )
        if self.findings.status("safe") == Status.UNDECIDED:
            yield "A larger --max-rows or --max-seconds may decide it, or a view with fewer variables."

    def promises(self, checks: Mapping[str, CheckResult]) -> Iterator[Promise]:
        if checks["proof"].status is not Status.PASS:
            yield Promise(Basis.NOT_PROMISED, "Anything: the proof of the true region was not accepted.")
            return
        if self.findings.known:
            yield Promise(Basis.PROVED, "The true region is the model's projection, and holds region.csv.")
        else:
            yield Promise(Basis.PROVED, "The true region, region.csv, is exactly the model's projection.")
        for question in QUESTIONS:
            if checks[question].status is Status.UNDECIDED:
                yield Promise(Basis.NOT_PROMISED, "That the claim is safe, or that it is unsafe.")
            else:
                yield Promise(Basis.PROVED, checks[question].summary)
        if searched := self._passed_by_rows():
            text = f"A search of the corners found no {self.point} beyond the tolerance ({searched})."
            yield Promise(Basis.SAMPLED, text)
        if any(each.faults for each in self.audit.judgements.values()):
            yield Promise(Basis.NOT_PROMISED, "That a fault is no larger than the one found.")
        if widening := max(each.widening_mw for each in self.audit.judgements.values()):
            yield Promise(
                Basis.NOT_PROMISED,
                f"That this holds of the claim's last digits: to undo rounding, rows were widened by up to "
                f"{self.size(widening, ROUND_UP)}.",
            )
        for name in ("lift", "objective", "ac"):
            if name in checks and checks[name].status is Status.PASS:
                yield Promise(Basis.SAMPLED, f"The claim passes the check named {name}, at the points tried.")
        if self.proved_under_ac:
            yield from self._promises_under_ac(checks)
        elif self.facts.study:
            what = "was found by a search" if self.searched else "is that of the linear model"
            yield Promise(Basis.NOT_PROMISED, f"Safety under AC: the true region {what}.")

    def _promises_under_ac(self, checks: Mapping[str, CheckResult]) -> Iterator[Promise]:
        """They are about the true region. A claim shares them only as far as it lies inside."""
        beyond = checks["safe"].status is not Status.PASS  # then a breach says nothing of the true region
        own = {name: check for name, check in checks.items() if name != "ac" or not beyond}
        for promise in under_ac.promises(own):
            yield Promise(promise.basis, promise.text.replace("in the region", "in the true region"))
        if beyond:
            yield Promise(Basis.NOT_PROMISED, "That the claim is safe under AC.")
        elif self._bound("safe"):
            yield Promise(Basis.NOT_PROMISED, "Safety under AC of what lies outside, within the tolerance.")

    def _passed_by_rows(self) -> str:
        """The questions that pass without a proved bound on the distance that is within the tolerance."""
        passed = (name for name in QUESTIONS if self.findings.status(name) == Status.PASS)
        return " and ".join(name for name in passed if self._bound(name) > self.findings.tolerance)

    def _bound(self, question: str) -> Fraction | float:
        return max(each.distance for each in self.findings.outcomes[question].values())

    def _sets(self, question: str) -> tuple[str, str]:
        return ("the claim", "the true region") if question == "safe" else ("the true region", "the claim")

    def _success(self, question: str) -> str:
        (inner, outer), bound = self._sets(question), self._bound(question)
        if all(each.vacuous for each in self.findings.outcomes[question].values()):
            return f"{inner.capitalize()} is empty, so it holds no {self.point} that {outer} lacks."
        if not bound:
            return f"Every {self.point} of {inner} is in {outer}."
        if bound <= self.findings.tolerance:
            return f"Every {self.point} of {inner} is within {self.size(bound, ROUND_UP)} of {outer}."
        tolerance = self.size(self.findings.tolerance, ROUND_UP)
        return (
            f"No {self.point} of {inner} passes a row of {outer} by more than {tolerance}, and one that "
            f"passes each row most is that near to {outer}."
            + (f" None is farther than {self.size(bound, ROUND_UP)}." if bound < inf else "")
        )

    def _doubt(self, question: str) -> str:
        gaps = {
            hour: each.distance for hour, each in self.findings.outcomes[question].items() if each.undecided
        }
        when = f" in {name_hours(gaps)}" if len(self.facts.region) > 1 else ""
        return (
            f"No unsafe {self.point} was found, but the claim reaches {self.gap(max(gaps.values()))} beyond "
            f"the part of the true region that is proved safe{when}."
        )

    def _failure(self, question: str, faults: Mapping[int, Fault]) -> str:
        hour, fault = next(iter(faults.items()))
        when = f"In hour {hour}, " if len(self.facts.region) > 1 else ""
        also = f" It fails in {name_hours(faults)}." if len(faults) > 1 else ""
        sentence = when + self._fault(question, hour, fault)
        return f"{sentence[0].upper()}{sentence[1:]}.{also}"

    def _fault(self, question: str, hour: int, fault: Fault) -> str:
        distance = self.audit.distance(question, hour)
        size = self.size(distance) if distance < inf else "ever farther"
        outer = self.facts.region[hour] if question == "safe" else self.audit.claim[hour]
        partial = question == "safe" and hour in self.findings.known
        usd = None if fault.ray or partial else cost_shortfall(outer, fault.point)
        feasible = "AC-proved" if self.proved_under_ac else "AC-searched" if self.searched else "feasible"
        if question == "safe":
            if not fault.cut.coefficients:
                return f"the claim holds a {self.point}, but none is {feasible}"
            if fault.ray:
                return f"the claim is unbounded: it runs ever farther from every {feasible} {self.point}"
            return f"the claim holds a {self.point} that is {size} from any {feasible} one" + (
                f"; it asks ${format_value(usd)} an hour less than that exchange costs" if usd else ""
            )
        if not fault.cut.coefficients:
            return f"the claim is empty, so every {feasible} {self.point} is lost; at fault: {_labels(fault)}"
        one = f"{'an' if self.proved_under_ac else 'a'} {feasible} {self.point}"
        text = f"{fault.rows[0].label} of the claim shuts out {one}, {size} from the claim"
        text += f"; the claim asks ${format_value(usd)} an hour more for that exchange" if usd else ""
        losses = self.audit.losses.get(hour, {}).items()
        lost = [
            f"{self.size(mw)} of {key.split('_')[0]}" for key, mw in losses if mw > self.findings.tolerance
        ]
        return text + (f"; {' and '.join(lost)} capacity is lost" if lost else "")

    def _findings(self, question: str, hour: int, fault: Fault) -> Iterator[str]:
        outside = (
            "not AC-proved"
            if self.proved_under_ac
            else "beyond the search"
            if self.searched
            else "infeasible"
        )
        kind = outside if question == "safe" else "feasible, but shut out"
        ray = f"; and so on in the direction {point_text(fault.ray)}" if fault.ray else ""
        yield f"hour {hour}: {kind}: {point_text(fault.point)}{ray}"
        if question == "complete":
            yield f"hour {hour}: {fault.rows[0].label} reads {row_text(fault.rows[0])}"
            if len(fault.rows) > 1:
                yield f"hour {hour}: rows at fault: {_labels(fault)}"
        elif (found := self.audit.consequences.get(hour)) is None:
            yield f"hour {hour}: it breaks the true row {row_text(fault.rows[0])}"
        elif not found.linear:
            yield f"hour {hour}: the network's equations have no solution there, so AC was not run"
        else:
            bounds = "in the AC-proved model, " * (self.proved_under_ac and bool(found.breaches))
            yield f"hour {hour}: {bounds}{_some(found.breaches) or 'the breach is too small for floats'}"
            broken = _some(found.ac_breaches) or "no voltage or flow limit breaks"
            yield f"hour {hour}: under AC, {broken if found.ac else 'the power flow does not converge'}"

    def _details(self, question: str, hour: int, fault: Fault) -> dict[str, Any]:
        distance = self.audit.distance(question, hour)
        details: dict[str, Any] = {
            "hour": hour,
            "fault_mw": distance if distance < 1e300 else None,
            "dispatch": _exact(fault.point),
            **({"ray": _exact(fault.ray)} if fault.ray else {}),
        }
        if question == "complete":
            return details | {"rows": [row.label for row in fault.rows], **self.audit.losses.get(hour, {})}
        return details | (asdict(self.audit.consequences[hour]) if hour in self.audit.consequences else {})


def _exact(point: Point) -> dict[str, str]:
    return {name: exact_text(value) for name, value in point.items()}


def _labels(fault: Fault) -> str:
    return _some(tuple(dict.fromkeys(row.label for row in fault.rows)))


def _some(texts: tuple[str, ...]) -> str:
    more = len(texts) - _MOST_NAMED
    return "; ".join(texts[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")
