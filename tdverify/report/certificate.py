"""The whole report of a certification or a projection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from tdverify.checks.verdict.decision import Checks
from tdverify.checks.verdict.facts import Facts
from tdverify.model.projected import ProjectedModel
from tdverify.report import holding_back, private_sections
from tdverify.report.content import Report, Section
from tdverify.report.ends import find_ends, public_figures
from tdverify.report.feeder_section import end_details, feeder_section
from tdverify.report.public import public_report
from tdverify.report.public_sections import region_sections


@dataclass(frozen=True)
class Drawn:
    """What only a certification's report has: a projection stays quick."""

    plots: Sequence[Section] = ()
    figures: Mapping[str, Any] = field(default_factory=dict)  # more of report.json's `region`
    feeder: Sequence[Section] = ()  # private
    details: Mapping[str, Any] = field(default_factory=dict)


def drawn_sections(projected: ProjectedModel) -> Drawn:
    """These need no check's result, so they can be drawn while the checks run."""
    if (model := projected.model) is None or projected.of_envelopes:
        return Drawn()
    ends = find_ends(projected, model)
    figures = public_figures(projected, model.feeder, ends)
    plots = list(
        region_sections(projected.region, {"hours": projected.hours, **projected.firm_figures, **figures})
    )
    return Drawn(plots, figures, [feeder_section(projected, model, ends)], {"ends": end_details(ends)})


def region_report(
    kind: Literal["certification", "projection"],
    projected: ProjectedModel,
    checks: Checks,
    *,
    hashes: Mapping[str, str],
    lp_move: float | None,
    drawn: Drawn | None = None,
) -> Report:
    """The public report, and around it what only the DSO sees."""
    drawn, sites = drawn or Drawn(), list[Section]()
    if projected.model and projected.of_envelopes:
        sites += holding_back.private_section(projected.model)
        counts, names = (
            holding_back.counts(projected.model),
            holding_back.details(projected.model),
        )
        drawn = Drawn(figures={"held_back": counts}, details={"held_back": names})
    seed = projected.study.settings.seed if projected.study and kind == "certification" else None
    capacity = {"capacity": projected.capacity} if projected.capacity else {}
    facts = Facts.of(projected, lp_largest_move_mw=lp_move, **drawn.figures, **capacity)
    public = public_report(kind, facts, checks, {**projected.input_hashes, **hashes}, seed, drawn.plots)
    row_limits, existing = private_sections.row_limits(projected), private_sections.existing_limits(projected)
    return replace(
        public,
        sections=(
            *drawn.plots[:1],
            *drawn.feeder,
            *drawn.plots[1:],
            *private_sections.existing_section(existing),
            *public.sections[len(drawn.plots) :],
            *sites,
            *private_sections.voltage_section(checks),
            *private_sections.margins_section(checks),
            *private_sections.notes_section(projected),
            *private_sections.limits_section(projected, row_limits),
        ),
        findings=[*private_sections.clash_findings(projected), *private_sections.acting_findings(checks)],
        details={
            "clashes": private_sections.clashes(projected),
            "row_limits": row_limits,
            **({"existing": existing} if existing else {}),
            **drawn.details,
            "notes": projected.study.notes if projected.study else (),
        },
    )
