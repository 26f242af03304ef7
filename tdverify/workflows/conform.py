"""`tdverify conform`: the property suite on somebody else's projection engine."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from tdverify.checks.result import CheckResult, Status, overall
from tdverify.checks.verdict.promise import Basis, Promise
from tdverify.files.atomic import write_atomically
from tdverify.geometry.ine import format_ine
from tdverify.report.content import Code, Report, Section, Text
from tdverify.report.junit import format_junit
from tdverify.report.store import remove_reports, write_report
from tdverify.support.errors import InputError, Problem
from tdverify.support.wording import count
from tdverify.testing import PROPERTIES, CommandEngine, Engine, reference_projection
from tdverify.testing.isolation import IsolatedEngine
from tdverify.testing.reference import reference_cddlib
from tdverify.testing.suite import Failure, PropertyOutcome, run_suite

_WHAT_WENT_WRONG = {
    "unsafe": "the answer is too large",
    "incomplete": "the answer is too small",
    "unreadable": "the answer cannot be read",
    "crash": "the engine crashed",
    "hang": "the engine did not answer in time",
}


def conform(
    engine: str | Engine,
    out: str | os.PathLike[str] | None = None,
    *,
    examples: int = 50,
    seed: int = 0,
    timeout: float = 10.0,
    progress: Callable[[str], None] | None = None,
) -> Report:
    """Try each property on `examples` generated cases, giving the engine `timeout` seconds a call.

    `engine` is a command, or a callable `engine(polyhedron, keep) -> Polyhedron`; either runs in a child
    process. With `out`, that folder gets report.json, report.html, junit.xml and each failure's input.
    """
    _validate(examples, timeout)
    outcomes = {}
    with ExitStack() as stack:
        guarded = (
            CommandEngine(engine, seconds=timeout)
            if isinstance(engine, str)
            else stack.enter_context(closing(IsolatedEngine(engine, seconds=timeout)))
        )
        if out is not None:
            _clear(Path(out))
        for name, outcome in run_suite(guarded, examples=examples, seed=seed):
            outcomes[name] = outcome
            if progress:
                progress(f"[{len(outcomes)}/{len(PROPERTIES)}] {name}: {count(outcome.cases, 'case')} tried")
    report = _report(_engine_name(engine), outcomes, seed, timeout)
    if out is not None:
        _write(report, Path(out))
    return report


def _validate(examples: int, timeout: float) -> None:
    problems = []
    if examples < 1:
        problems.append(Problem("examples", "", f"must be at least 1, not {examples}"))
    if not 0 < timeout <= 86400:
        problems.append(
            Problem("timeout", "", f"must be more than 0 and at most 86400 seconds, not {timeout:g}")
        )
    if problems:
        raise InputError(*problems)


def _engine_name(engine: str | Engine) -> str:
    return engine if isinstance(engine, str) else getattr(engine, "__name__", type(engine).__name__)


def _report(engine: str, outcomes: Mapping[str, PropertyOutcome], seed: int, timeout: float) -> Report:
    checks = {name: _check(name, outcomes.get(name), timeout) for name in PROPERTIES}
    verdict = overall(check.status for check in checks.values())
    failed = [name for name, check in checks.items() if check.status is Status.FAIL]
    cases = count(sum(outcome.cases for outcome in outcomes.values()), "generated case")
    summaries = {
        Status.PASS: f"The engine kept all {len(checks)} properties on {cases}.",
        Status.FAIL: f"The engine broke {len(failed)} of {len(checks)} properties.",
        Status.UNDECIDED: "No property was broken, but the suite could not decide them all.",
    }
    return Report(
        kind="conformance",
        title=engine,
        verdict=verdict,
        summary=summaries[verdict],
        checks=checks,
        promises=(
            Promise(
                Basis.PROVED,
                f"Answers were compared exactly, as sets of points. Reference: {reference_cddlib().name}.",
            ),
            Promise(Basis.SAMPLED, f"The engine was tried on {cases}, all of them small."),
            Promise(
                Basis.NOT_PROMISED, "Anything about other inputs, about speed, or that no row is redundant."
            ),
        ),
        seed=seed,
        sections=[_section(name, checks[name]) for name in failed],
    )


def _check(name: str, outcome: PropertyOutcome | None, timeout: float) -> CheckResult:
    statement = PROPERTIES[name].statement
    if outcome is None:
        return CheckResult(Status.SKIPPED, f"{statement}: not tried, because the engine had hung.")
    figures = {"cases": outcome.cases, "elapsed_seconds": round(outcome.seconds, 3)}
    thresholds = {"tolerance": 0, "time_per_call_seconds": timeout}
    if outcome.trouble:
        return CheckResult(
            Status.UNDECIDED, f"{statement}: not decided; {outcome.trouble}.", figures, thresholds
        )
    failure = outcome.failure
    if failure is None:
        return CheckResult(
            Status.PASS, f"{statement}: held on {count(outcome.cases, 'case')}.", figures, thresholds
        )
    return CheckResult(
        Status.FAIL,
        f"{statement}: broken on case {outcome.cases}; {_WHAT_WENT_WRONG[failure.fault.kind]}.",
        figures,
        thresholds,
        findings=(f"On failures/{name}.ine, {failure.fault}.",),
        details=_evidence(failure),
    )


def _evidence(failure: Failure) -> dict[str, object]:
    return {
        "fault": failure.fault.kind,
        "minimal": failure.minimal,
        "input": failure.case.ine(),
        "expected": format_ine(reference_projection(failure.case)),
    }


def _section(name: str, check: CheckResult) -> Section:
    size = "is minimal" if check.details["minimal"] else "may not be minimal: shrinking ran out of time"
    return Section(
        f"The input that breaks {name}",
        (
            Text(f"{check.findings[0]} This input {size}."),
            Code(check.details["input"]),
            Text("A right answer, with one column for each kept variable:"),
            Code(check.details["expected"]),
        ),
    )


def _failure_files(directory: Path, name: str) -> dict[str, Path]:
    folder = directory / "failures"
    return {"input": folder / f"{name}.ine", "expected": folder / f"{name}.expected.ine"}


def _clear(directory: Path) -> None:
    """Remove what an earlier run wrote, and learn now if the folder cannot be made."""
    directory.mkdir(parents=True, exist_ok=True)
    remove_reports(directory)
    (directory / "junit.xml").unlink(missing_ok=True)
    for name in PROPERTIES:
        for path in _failure_files(directory, name).values():
            path.unlink(missing_ok=True)


def _write(report: Report, directory: Path) -> None:
    for name, check in report.checks.items():
        if check.status is Status.FAIL:
            for key, path in _failure_files(directory, name).items():
                write_atomically(path, check.details[key])
    write_atomically(directory / "junit.xml", format_junit({"tdverify.conform": report.checks}))
    write_report(report, directory, split=False)
