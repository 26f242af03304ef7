"""Running the checks of a certification, side by side where there are cores."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import call
from typing import Any

from tdverify.checks.ac.check import ac_parts
from tdverify.checks.guard import crashed, is_crash, run_guarded
from tdverify.checks.lift.check import lift_parts
from tdverify.checks.objective.check import conclude_objective, objective_parts
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.parts import CheckParts
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.of_envelopes import INAPPLICABLE
from tdverify.model import Model
from tdverify.model.projected import ProjectedModel
from tdverify.support.errors import UndecidedError
from tdverify.support.parallel import run_each, worker_count
from tdverify.support.progress import Progress, Step
from tdverify.workflows.options import CHECKS, Options
from tdverify.workflows.results import ac_calls, check_proof_files


def oracle_stays_here(options: Options) -> bool:
    """Whether this process runs the oracle beside the workers, and so can use a head start.

    With more cores the oracle has several children, and Ctrl-C would end only the one with the head start.
    """
    return "oracle" not in options.skip and 1 < worker_count(options.jobs) < 4


def run_checks(
    model: Model,
    projected: ProjectedModel,
    files: Mapping[str, bytes],
    options: Options,
    say: Progress,
    beside: Sequence[Callable[[], Any]] = (),
) -> tuple[dict[str, CheckResult], list[Any]]:
    """A result for every check, and what the work `beside` them returns. A skip or a crash says so."""
    results = {name: CheckResult(Status.SKIPPED, "Skipped on request.") for name in options.skip}
    if projected.empty_hours:
        nothing = CheckResult(Status.SKIPPED, "Not run, because the region is empty.")
        results |= {name: nothing for name in CHECKS if name != "proof"}
    inapplicable = INAPPLICABLE if projected.of_envelopes else ()
    checks = {
        name: make()
        for name, make in _checks(model, projected, files, options).items()
        if name not in (*results, *inapplicable)
    }
    say(f"checking {', '.join(checks) or 'nothing'}")
    tasks: dict[tuple[str, int], Callable[[], Any]] = {
        (name, index): partial(run_guarded, part)
        for name, check in checks.items()
        for index, part in enumerate(check.parts)
    }
    others = {("", index): work for index, work in enumerate(beside)}
    whole = {key: task for key, task in tasks.items() if len(checks[key[0]].parts) == 1}
    tasks = whole | others | tasks  # the small parts last, to fill the gaps
    waiting = [("oracle", 0)] if oracle_stays_here(options) and not inapplicable else []
    # This process's simulator holds the hour that it searched. A tangent's oracle would need it too.
    if len(model.rows) == 1 and model.study.network.phases:
        waiting.append(("ac", 0))
    done: defaultdict[str, dict[int, Any]] = defaultdict(dict)
    try:
        for number, ((name, index), outcome) in enumerate(run_each(call, tasks, options.jobs, waiting), 1):
            done[name][index] = outcome
            if name and len(done[name]) == len(checks[name].parts):
                results[name] = _concluded(checks[name], [done[name][k] for k in sorted(done[name])])
                say(f"{name}: {results[name].status}")
            if len(projected.region) > 1:
                line = f"checked part {number} of {len(tasks)}"
                say(Step.of(line, "checked", "parts", number, len(tasks)))
    except UndecidedError as error:
        results = dict.fromkeys(checks, crashed(error)) | results
    order = CHECKS[0], "ac_proof", *CHECKS[1:], "ac_safe", "firm_offer"
    ordered = {name: results[name] for name in order if name in results and name not in inapplicable}
    return ordered, [done[""][index] if index in done[""] else work() for index, work in enumerate(beside)]


def run_parts(check: CheckParts) -> CheckResult:
    done = dict(run_each(call, dict(enumerate(check.parts)), None))
    return check.conclude([done[index] for index in sorted(done)])


def _concluded(check: CheckParts, outcomes: list[Any]) -> CheckResult:
    crash: CheckResult | None = next(filter(is_crash, outcomes), None)
    return crash or run_guarded(partial(check.conclude, outcomes))


def _checks(
    model: Model, projected: ProjectedModel, files: Mapping[str, bytes], options: Options
) -> dict[str, Callable[[], CheckParts]]:
    """The longest first."""
    region, cautious = projected.region, projected.kind == "safe"
    half = worker_count(options.jobs) // 2  # each oracle process starts cold, and other checks need cores too
    whole: dict[str, Callable[[], CheckResult]] = {
        "oracle": partial(check_oracle, model, region, jobs=half, cautious=cautious),
        **ac_calls(projected, files, options.jobs),
        "proof": partial(check_proof_files, files, projected, options.jobs),
    }
    return {
        **{name: partial(CheckParts, [check]) for name, check in whole.items()},
        "ac": partial(ac_parts, model, region),
        "lift": partial(lift_parts, model, region, cautious=cautious),
        "objective": lambda: CheckParts(
            objective_parts(model, region, market=options.market, cautious=cautious), conclude_objective
        ),
    }
