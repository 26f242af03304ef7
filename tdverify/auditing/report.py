"""The report of an audit: the verdict by hour, and the claim drawn over the true region."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_UP
from fractions import Fraction
from math import inf
from typing import Any

from tdverify.auditing.harm.verdict import first_screen
from tdverify.auditing.judge import Fault
from tdverify.auditing.physics import Consequences
from tdverify.auditing.result import AuditResult
from tdverify.auditing.wording import Wording, plain_number, row_text
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.facts import Facts
from tdverify.geometry import Point
from tdverify.grid.units import mw_per_unit, row_scale
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.projected import shown_hour
from tdverify.proof.audit_checker import QUESTIONS, WITNESS_FILES
from tdverify.report.content import Block, Bullets, Plot, Report, Section, Table, Text
from tdverify.report.plots import plot_regions
from tdverify.report.private_sections import voltage_section
from tdverify.report.shadow import Axis

_MOST_ROWS = 20
_MOST_VARIABLES = 30
_ZOOM = 4  # times the fault


def audit_report(
    facts: Facts,
    audit: AuditResult,
    stated: Mapping[str, Any],
    others: Mapping[str, CheckResult],
    hashes: Mapping[str, str],
    seed: int | None,
) -> Report:
    """`audit` and `stated` are as `stored` gives them. `others` are the checks but `safe` and `complete`."""
    wording = Wording(facts, audit, others.get("harm"))
    checks = {**{question: wording.check(question) for question in QUESTIONS}, **others}
    hours = [figures | _statuses(audit, figures["hour"]) for figures in facts.figures["hours"]]
    return Report(
        kind="audit",
        title=facts.title,
        verdict=audit.verdict(others),
        summary=wording.headline(checks),
        checks=checks,
        promises=tuple(wording.promises(checks)),
        notices=tuple(wording.notices()),
        hashes=hashes,
        seed=seed,
        region={**facts.figures, "hours": hours},
        facts={**facts.stored(), "audit": stated},
        findings=first_screen(others.get("harm")),
        sections=(
            *_unsafe_sections(wording),
            *_incomplete_section(wording),
            *_overlay_section(wording),
            _hours_section(wording),
            *voltage_section(checks),
        ),
    )


def _statuses(audit: AuditResult, hour: int) -> dict[str, Any]:
    outcomes = audit.findings.outcomes
    return {name: Status(outcomes[name][hour].status) for name in QUESTIONS}


def _hours_section(wording: Wording) -> Section:
    audit = wording.audit

    def cells(question: str, hour: int) -> tuple[Status, str]:
        status, distance = _statuses(audit, hour)[question], audit.distance(question, hour)
        if status is Status.PASS:
            return (
                status,
                f"at most {wording.size(distance, ROUND_UP)}" if distance < inf else "no bound proved",
            )
        if status is Status.UNDECIDED:
            return status, f"{wording.gap(distance)} beyond the safe part"
        return status, f"at least {wording.size(distance)}" if distance < inf else "infinite"

    own = "Safe part's rows" if audit.findings.known else "True rows"
    columns = ("Hour", "Claim's rows", own, "Safe", "Distance out", "Complete", "Distance short")
    rows = [
        (hour, len(audit.claim[hour].rows), len(true.rows), *cells("safe", hour), *cells("complete", hour))
        for hour, true in wording.facts.region.items()
    ]
    guide = (
        f"{wording.measure} claim.csv is the claim as it was read. Given this folder, tdverify check "
        "confirms these verdicts from evidence.json.gz."
    )
    return Section("Verdict by hour", [Text(guide), Table(columns, rows)])


def _unsafe_sections(wording: Wording) -> Iterator[Section]:
    for hour, fault in list(wording.audit.faults("safe").items())[:1]:
        guide = (
            f"In hour {hour} the claim holds this {wording.point} and the true region does not, which is "
            f"confirmed in exact arithmetic. {WITNESS_FILES['unsafe_witness']} has one for each unsafe hour."
        )
        blocks: list[Block] = [Text(guide), _point_table(fault), *_fault_plots(wording, "safe", hour, fault)]
        title = "A dispatch beyond the proof" if wording.proved_under_ac else f"An unsafe {wording.point}"
        yield Section("A dispatch beyond the search" if wording.searched else title, blocks)
        if (found := wording.audit.consequences.get(hour)) and found.linear:
            yield Section("What it does to the feeder", list(_consequence_blocks(found)), private=True)


def _consequence_blocks(found: Consequences) -> Iterator[Block]:
    yield Text("With the Mvar set points that break the limits least, in the linear model:")
    yield Bullets(found.breaches[:_MOST_ROWS] or ["The breach is too small to show in floats."])
    if not found.ac:
        yield Text("The AC power flow does not converge at this dispatch.")
        return
    yield Text("Under AC power flow:")
    yield Bullets(found.ac_breaches[:_MOST_ROWS] or ["No voltage or flow limit breaks."])
    voltages = sorted(of_kind(found.ac, Kind.VOLTAGE), key=found.ac.__getitem__)
    ties = of_kind(found.ac, Kind.TIE_MW, Kind.TIE_MVAR)
    shown = dict.fromkeys([*voltages[:1], *voltages[-1:], *ties])
    rows = [(name, found.linear.get(name, ""), found.ac[name]) for name in shown]
    caption = "The lowest and highest voltage (p.u.), and each tie's MW and Mvar"
    yield Table(("Quantity", "Linear", "AC"), rows, caption)


def _incomplete_section(wording: Wording) -> Iterator[Section]:
    for hour, fault in list(wording.audit.faults("complete").items())[:1]:
        guide = (
            f"In hour {hour} this {wording.point} is feasible and the claim shuts it out, which is confirmed "
            f"in exact arithmetic. {WITNESS_FILES['incomplete_witness']} has one for each such hour."
        )
        guilty = [(row.label, row_text(row)) for row in fault.rows[:_MOST_ROWS]]
        blocks: list[Block] = [
            Text(guide),
            _point_table(fault),
            Table(("Where", "In our variables"), guilty, f"Rows at fault: {len(fault.rows)}"),
            *_fault_plots(wording, "complete", hour, fault),
        ]
        yield Section(f"A feasible {wording.point} that is shut out", blocks)


def _point_table(fault: Fault) -> Table:
    def cell(value: Fraction) -> object:
        number = plain_number(value)
        return f"{number:.15g}" if isinstance(number, float) else number

    points = {"Value": fault.point} | ({"Direction without end": fault.ray} if fault.ray else {})
    rows = [(name, *(cell(point[name]) for point in points.values())) for name in fault.point]
    caption = f"The first {_MOST_VARIABLES} of {len(rows)} variables" * (len(rows) > _MOST_VARIABLES)
    return Table(("Variable", *points), rows[:_MOST_VARIABLES], caption)


def _overlay_section(wording: Wording) -> Iterator[Section]:
    """For a claim with no fault to show."""
    facts = wording.facts
    if facts.variables and not any(each.faults for each in wording.audit.judgements.values()):
        hour = shown_hour(facts.region)
        ties = of_kind(facts.variables, Kind.TIE_MW)
        outputs = of_kind(facts.variables, Kind.AGGREGATION_MW, Kind.DER_MW)
        beside = of_kind(facts.variables, Kind.COST, Kind.TIE_MVAR)
        x, y = [*outputs[:1], *ties[:1], *beside[:1], *ties[1:], *facts.variables * 2][:2]
        caption = f"Hour {hour}: the values of two variables that each set allows."
        whole = "a safe part of " * (hour in wording.findings.known)
        yield Section(f"The claim over {whole}the true region", [_plot(wording, hour, x, y, caption)])


def _fault_plots(wording: Wording, question: str, hour: int, fault: Fault) -> Iterator[Plot]:
    """A shadow on two variables may hide the fault; one along the row that the witness breaks cannot."""
    weights = {
        name: abs(fault.cut.coefficients.get(name, Fraction(0))) / mw_per_unit(name) for name in fault.point
    }
    if not weights:
        return
    x, y, *_ = sorted(weights, key=lambda name: (-weights[name], mw_per_unit(name))) * 2
    caption = "The two variables that matter most. The others take any value, which can hide the fault."
    if whole := len(weights) == 2:
        (x, y), caption = weights, "The two sets, which have no other variables."
    yield _plot(wording, hour, x, y, caption, fault.point)
    distance, size = wording.audit.distance(question, hour), row_scale(fault.cut)
    reach = _ZOOM * float(distance) if 1e-9 < distance < 0.1 else 0.0
    if whole and reach:
        zoom = reach / mw_per_unit(x), reach / mw_per_unit(y)
        yield _plot(wording, hour, x, y, "The same, close up.", fault.point, zoom)
    if not size or len(weights) < 3:
        return
    label = "across the broken row" + (" (MW)" if wording.facts.study else "")
    across = Axis(label, {name: value / size for name, value in fault.cut.coefficients.items()})
    caption = f"The same sets seen along the row that the witness breaks{', close up' if reach else ''}."
    yield _plot(
        wording,
        hour,
        y,
        across,
        caption,
        fault.point,
        (10 * reach / mw_per_unit(y), reach) if reach else None,
    )


def _plot(
    wording: Wording,
    hour: int,
    x: str,
    y: str | Axis,
    caption: str,
    witness: Point | None = None,
    zoom: tuple[float, float] | None = None,
) -> Plot:
    name = "safe part of the true region" if hour in wording.findings.known else "true region"
    sets = {name: wording.facts.region[hour], "claim": wording.audit.judgements[hour].widened}
    return plot_regions(sets, x, y, caption=caption, witness=witness, zoom=zoom)
