"""The report of a certification or a projection."""

from collections.abc import Mapping, Sequence
from typing import Literal

from tdverify.checks.verdict.decision import Checks
from tdverify.checks.verdict.statement import Statement
from tdverify.model.projected import ProjectedModel
from tdverify.report import private_sections, public_sections
from tdverify.report.capacity_section import capacity_section
from tdverify.report.content import Report, Section


def region_report(
    kind: Literal["certification", "projection"],
    projected: ProjectedModel,
    checks: Checks,
    statement: Statement,
    *,
    hashes: Mapping[str, str],
    lp_move: float | None,
    drawn: Sequence[Section] = (),
) -> Report:
    """`drawn` are the sections with plots, which only a certification has: a projection stays quick."""
    study = projected.study if kind == "certification" else None
    row_limits = private_sections.row_limits(projected)
    return Report(
        kind=kind,
        title=projected.title,
        verdict=statement.verdict,
        summary=statement.summary,
        checks=checks,
        promises=statement.promises,
        notices=statement.notices,
        hashes={**projected.input_hashes, **hashes},
        seed=study.settings.seed if study else None,
        region={
            "kind": projected.kind,
            "variables": projected.variables,
            "lp_largest_move_mw": lp_move,
            "hours": projected.hours,
            **({"capacity": projected.capacity} if projected.capacity else {}),
        },
        sections=(
            *map(capacity_section, projected.capacity),
            *(drawn or [public_sections.range_section(projected, plotted=False)]),
            public_sections.files_section(projected, lp_move),
            *private_sections.voltage_section(checks),
            *private_sections.margins_section(checks),
            *private_sections.notes_section(projected),
            *private_sections.limits_section(projected, row_limits),
        ),
        findings=private_sections.clash_findings(projected),
        details={
            "clashes": private_sections.clashes(projected),
            "row_limits": row_limits,
            "notes": projected.study.notes if projected.study else (),
        },
    )
