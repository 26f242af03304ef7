"""The `oracle` check: the region equals cddlib's exact projection of a model that was derived separately."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING

from tdverify.checks import summaries
from tdverify.checks.oracle.comparison import NoAnswer, OracleComparison, OracleQuestion
from tdverify.checks.oracle.inverters import circle_faults
from tdverify.checks.oracle.process import MEMORY_BYTES, OracleAnswers, compare_hours
from tdverify.checks.oracle.second_derivation import with_finite_differences
from tdverify.checks.oracle.worker import Oracle
from tdverify.checks.result import CheckResult, Status
from tdverify.geometry import Point, Region, Row
from tdverify.grid import Formulation
from tdverify.support.parallel import worker_count
from tdverify.support.wording import name_hours

if TYPE_CHECKING:
    from tdverify.model import Model

# Of a formulation that is not repeatable, the oracle derives only the view. These check the rest in floats.
IN_FLOATS = {Formulation.TANGENT: with_finite_differences}


def check_oracle(
    model: "Model", region: Region, *, jobs: int | None = None, cautious: bool = False
) -> CheckResult:
    """Compare `region` with cddlib's projection, hour by hour, exactly and in both directions.

    A region that is `cautious` on purpose need only lie inside that projection. Without an answer the
    status is UNDECIDED, and `figures["timed_out"]` says whether time was the only thing lacking.
    """
    feeder, seconds = model.feeder, model.study.settings.oracle_seconds
    if unmatched := sorted({hour.number for hour in feeder.hours} ^ set(region)):
        return CheckResult(Status.FAIL, f"The region and the study differ in {name_hours(unmatched)}.")
    if faults := list(circle_faults(feeder)):
        return CheckResult(Status.FAIL, faults[0])
    formulation = model.study.formulation
    derived = formulation.repeatable and not model.rows  # no formula gives a search's rows
    in_floats = None if model.rows else IN_FLOATS.get(formulation)
    questions = [
        OracleQuestion(
            hour, region[hour.number], cautious, None if derived else _own_rows(model, hour.number)
        )
        for hour in feeder.hours
    ]
    oracle = Oracle(feeder, view=model.study.view, seconds=seconds, dense=formulation in IN_FLOATS)
    findings = compare_hours(oracle, questions, seconds=seconds, jobs=worker_count(jobs))

    answers = sorted(findings.items())
    compared = {hour: answer for hour, answer in answers if isinstance(answer, OracleComparison)}
    unanswered = [answer for _, answer in answers if isinstance(answer, NoAnswer)]
    differing = [hour for hour, comparison in compared.items() if not comparison.agrees]
    timed_out = bool(unanswered) and not differing and all(answer.timed_out for answer in unanswered)
    early = timed_out and all(answer.early for answer in unanswered)
    vertices = sum(comparison.vertices for comparison in compared.values())
    cddlib = next((answer.cddlib for answer in compared.values() if answer.cddlib), "none ran")
    progress = f"{len(compared)} of {len(questions)} hours were compared"
    if differing:
        status, summary = Status.FAIL, f"The region differs from the oracle's in {name_hours(differing)}."
    elif early:
        status = Status.UNDECIDED
        summary = (
            f"The oracle did not run to the end: it was not expected to finish in {seconds:g} s; {progress}."
        )
    elif timed_out:
        status, summary = Status.UNDECIDED, f"The oracle did not finish in {seconds:g} s; {progress}."
    elif len(compared) < len(questions) or not questions:
        status, summary = Status.UNDECIDED, f"The oracle stopped without an answer; {progress}."
    else:
        status, summary = Status.PASS, ""
    result = CheckResult(
        status,
        summary,
        figures={
            "cddlib": cddlib,
            "directions": 1 if cautious else 2,
            "compared_hours": len(compared),
            "differing_hours": len(differing),
            "oracle_rows": sum(comparison.oracle_rows for comparison in compared.values()),
            "timed_out": timed_out,
            "model_derived_again": derived,
            **({"lifted_vertices": vertices} if vertices else {}),
            **({"stopped_early": True} if early else {}),
        },
        thresholds={"tolerance_mw": 0, "time_per_hour_seconds": seconds, "memory_mib": MEMORY_BYTES // 2**20},
        findings=tuple(_describe(findings)),
        details={"witnesses": [witness for item in compared.items() for witness in _witnesses(*item)]},
    )
    result = in_floats(result, model) if in_floats else result
    if result.status is not Status.PASS:
        return result
    return replace(result, summary=summaries.oracle(result.figures, result.thresholds))


def _own_rows(model: "Model", hour: int) -> tuple[Row, ...]:
    viewed = model.hours[hour]
    return (viewed.unviewed or viewed).polyhedron.rows


def _describe(findings: OracleAnswers) -> Iterator[str]:
    for hour, answer in sorted(findings.items()):
        if isinstance(answer, NoAnswer):
            yield f"Hour {hour}: the oracle gave no answer: {answer.cause}."
            continue
        if answer.unmatched_variables:
            names = ", ".join(answer.unmatched_variables)
            yield f"Hour {hour}: the region and the study differ in their variables: {names}."
        if answer.let_in is not None:
            yield f"Hour {hour}: the region lets in an infeasible dispatch, about {_rounded(answer.let_in)}."
        if answer.left_out is not None:
            yield f"Hour {hour}: the region omits a feasible dispatch, about {_rounded(answer.left_out)}."


def _witnesses(hour: int, comparison: OracleComparison) -> Iterator[dict[str, object]]:
    for kind, point in (("let_in", comparison.let_in), ("left_out", comparison.left_out)):
        if point is not None:
            yield {"hour": hour, "kind": kind, "point": {name: str(value) for name, value in point.items()}}


def _rounded(point: Point) -> str:
    return ", ".join(f"{name} = {Decimal(x.numerator) / x.denominator:.6g}" for name, x in point.items())
