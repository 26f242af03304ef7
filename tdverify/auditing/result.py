"""Everything that an audit found, for its report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from tdverify.auditing.judge import Fault, Judgement
from tdverify.auditing.physics import Consequences
from tdverify.checks.result import CheckResult, Status
from tdverify.geometry import Polyhedron, Region
from tdverify.geometry.lp.exact import Infeasible, maximize

if TYPE_CHECKING:
    from tdverify.proof.audit_checker import Findings


@dataclass(frozen=True)
class AuditResult:
    claim: Region
    notes: tuple[str, ...]
    judgements: Mapping[int, Judgement]
    findings: "Findings"  # what the checker confirmed of the judgements' evidence
    consequences: Mapping[int, Consequences] = field(default_factory=dict)  # of each unsafe hour's witness
    losses: Mapping[int, Mapping[str, Fraction]] = field(default_factory=dict)  # of each incomplete hour
    hint: tuple[str, ...] = ()  # a convention under which it would pass, as `hints.describe` words it

    def verdict(self, others: Mapping[str, CheckResult]) -> Status:
        """With the checks besides `safe` and `complete`."""
        return Status(self.findings.verdict(check.status for check in others.values()))

    def faults(self, question: str) -> dict[int, Fault]:
        """By hour, the largest first."""
        failed = [hour for hour, judgement in self.judgements.items() if question in judgement.faults]
        failed.sort(key=lambda hour: self.distance(question, hour), reverse=True)
        return {hour: self.judgements[hour].faults[question] for hour in failed}

    def without_excess(self, region: Region) -> dict[int, Polyhedron]:
        """The claim, less what lies outside the true `region` within the tolerance, which is no fault."""
        trimmed = {}
        for hour, judgement in self.judgements.items():
            trimmed[hour] = claim = judgement.widened
            if not self.findings.outcomes["safe"][hour].holds:
                continue
            if not judgement.faults:
                trimmed[hour] = region[hour]
            elif self.distance("safe", hour):
                both = Polyhedron(claim.variables, tuple(dict.fromkeys((*claim.rows, *region[hour].rows))))
                trimmed[hour] = claim if isinstance(maximize(both, {}), Infeasible) else both
        return trimmed

    def distance(self, question: str, hour: int) -> Fraction | float:
        return self.findings.outcomes[question][hour].distance
