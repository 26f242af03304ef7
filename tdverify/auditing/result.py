"""Everything that an audit found, for its report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from tdverify.auditing.judge import Fault, Judgement
from tdverify.auditing.physics import Consequences
from tdverify.checks.result import CheckResult, Status
from tdverify.files.claims import Convention
from tdverify.polyhedra import Region

if TYPE_CHECKING:
    from tdverify.proof.audit_checker import Findings


@dataclass(frozen=True)
class AuditResult:
    name: str  # of the claim's file
    claim: Region
    notes: tuple[str, ...]
    judgements: Mapping[int, Judgement]
    findings: "Findings"  # what the checker confirmed of the judgements' evidence
    consequences: Mapping[int, Consequences] = field(default_factory=dict)  # of each unsafe hour's witness
    losses: Mapping[int, Mapping[str, Fraction]] = field(default_factory=dict)  # of each incomplete hour
    hint: Convention | None = None

    def verdict(self, others: Mapping[str, CheckResult]) -> Status:
        """With the checks besides `safe` and `complete`."""
        return Status(self.findings.verdict(check.status for check in others.values()))

    def faults(self, question: str) -> dict[int, Fault]:
        """By hour, the largest first."""
        failed = [hour for hour, judgement in self.judgements.items() if question in judgement.faults]
        failed.sort(key=lambda hour: self.distance(question, hour), reverse=True)
        return {hour: self.judgements[hour].faults[question] for hour in failed}

    def distance(self, question: str, hour: int) -> Fraction | float:
        return self.findings.outcomes[question][hour].distance
