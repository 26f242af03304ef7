"""The public report of a certification or a projection. `certify`, `project` and `check` all make it here."""

from collections.abc import Mapping, Sequence
from typing import Literal

from tdverify.checks.verdict.decision import Checks
from tdverify.checks.verdict.facts import Facts
from tdverify.checks.verdict.statement import conclude
from tdverify.report import envelope_sections
from tdverify.report.content import Report, Section
from tdverify.report.figure_sections import capacity_section, files_section, range_section
from tdverify.report.firm_section import firm_section


def public_report(
    kind: Literal["certification", "projection"],
    facts: Facts,
    checks: Checks,
    hashes: Mapping[str, str],
    seed: int | None,
    plots: Sequence[Section],
) -> Report:
    """`plots` are `region_sections` of the facts. They take long, so the caller draws them when it suits."""
    statement = conclude(facts, checks)
    sections = (
        envelope_sections.public_sections(facts)
        if facts.of_envelopes
        else (*map(capacity_section, facts.capacity), range_section(facts.figures), files_section(facts))
    )
    return Report(
        kind=kind,
        title=facts.title,
        verdict=statement.verdict,
        summary=statement.summary,
        checks=checks,
        promises=statement.promises,
        notices=statement.notices,
        hashes=hashes,
        seed=seed,
        region=facts.figures,
        facts=facts.stored(),
        sections=(*plots, *firm_section(facts), *sections),
    )
