"""Running every property on one engine, and reducing each failure to one small input."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import hypothesis

from tdverify.geometry import Polyhedron
from tdverify.support.errors import UndecidedError
from tdverify.testing.assertions import assert_exact
from tdverify.testing.case import Case, Engine, EngineFault
from tdverify.testing.command import CommandEngine
from tdverify.testing.isolation import IsolatedEngine
from tdverify.testing.properties import PROPERTIES, Property
from tdverify.testing.shrinking import shrink

SHRINK_SECONDS = 120.0  # for all the failures of a run together


@dataclass(frozen=True)
class Failure:
    """One input on which the engine goes wrong."""

    case: Case
    fault: EngineFault
    minimal: bool = False


@dataclass(frozen=True)
class PropertyOutcome:
    """One property's run. With a `failure`, the last of the `cases` tried was the one that failed."""

    cases: int
    seconds: float
    failure: Failure | None = None
    trouble: str | None = None  # why the suite itself could not decide


def run_suite(
    engine: CommandEngine | IsolatedEngine, *, examples: int, seed: int
) -> Iterator[tuple[str, PropertyOutcome]]:
    """Each property's name and outcome. A hang ends the run, since every call may now cost the limit."""
    runner = _Runner(engine)
    for name, wanted in PROPERTIES.items():
        outcome = runner.run(wanted, draw_cases(wanted, examples=examples, seed=seed))
        yield name, outcome
        if outcome.failure and outcome.failure.fault.kind == "hang":
            return


def draw_cases(wanted: Property, *, examples: int, seed: int) -> list[Case]:
    """The cases of one property. They depend on no engine, and on no Hypothesis profile."""
    drawn: list[Case] = []

    @hypothesis.seed(f"{seed} {wanted.statement}")
    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        max_examples=examples,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    @hypothesis.given(wanted.cases)
    def collect(case: Case) -> None:
        drawn.append(case)

    collect()
    return drawn


class _Runner:
    def __init__(self, engine: CommandEngine | IsolatedEngine) -> None:
        self._engine = engine
        self._calls: list[tuple[Case, Polyhedron | None]] = []  # of the present case; None: no answer
        self._slowest = 0.0
        self._shrink_seconds = SHRINK_SECONDS

    def run(self, wanted: Property, cases: Sequence[Case]) -> PropertyOutcome:
        start = time.monotonic()
        tried, failure, trouble = 0, None, None
        try:
            while tried < len(cases) and failure is None:
                failure = self._try(wanted, cases[tried])
                tried += 1
        except UndecidedError as error:
            trouble = str(error)
        return PropertyOutcome(tried, time.monotonic() - start, failure, trouble)

    def _try(self, wanted: Property, case: Case) -> Failure | None:
        self._calls.clear()
        try:
            wanted.check(self._recorded, case)
        except EngineFault as fault:
            return self._shrunk(self._guilty_call(fault))
        return None

    def _recorded(self, polyhedron: Polyhedron, keep: Sequence[str]) -> Polyhedron:
        case, start = Case(polyhedron, tuple(keep)), time.monotonic()
        self._calls.append((case, None))
        answer = self._engine(polyhedron, keep)
        self._calls[-1] = case, answer
        self._slowest = max(self._slowest, time.monotonic() - start)
        return answer

    def _guilty_call(self, fault: EngineFault) -> Failure:
        """Where two answers disagree, at least one is wrong by itself. The reference says which."""
        for case, answer in reversed(self._calls):
            found = fault if answer is None else _fault_of(_always(answer), case)
            if found:
                return Failure(case, found)
        raise UndecidedError(f"{fault}, yet the reference agrees with every answer")

    def _shrunk(self, failure: Failure) -> Failure:
        """Candidates for a hang get little time; the one that is left must outlast the whole limit."""
        start, limit = time.monotonic(), self._engine.seconds
        faults = {failure.case: failure.fault}

        def still_fails(case: Case) -> bool:
            fault = _fault_of(self._engine, case)
            if fault and fault.kind == failure.fault.kind:
                faults[case] = fault
            return case in faults

        hangs = failure.fault.kind == "hang"
        if hangs:
            self._engine.seconds = min(limit, max(limit / 20, 5 * self._slowest))
        try:
            case, minimal = shrink(failure.case, still_fails, seconds=self._shrink_seconds)
        finally:
            self._engine.seconds = limit
            self._shrink_seconds -= time.monotonic() - start
        if hangs and case != failure.case:
            del faults[case]
            if not still_fails(case):
                return failure
        return replace(failure, case=case, fault=faults[case], minimal=minimal)


def _always(answer: Polyhedron) -> Engine:
    return lambda _polyhedron, _keep: answer


def _fault_of(engine: Engine, case: Case) -> EngineFault | None:
    try:
        assert_exact(engine, case)
    except EngineFault as fault:
        return fault
    return None
