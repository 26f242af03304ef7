"""Running the checks of a certification, side by side where there are cores."""

from collections.abc import Callable, Mapping
from functools import partial

from tdverify.checks.ac.check import check_ac
from tdverify.checks.guard import crashed, run_guarded
from tdverify.checks.lift.check import check_lift
from tdverify.checks.objective.check import check_objective
from tdverify.checks.oracle import check_oracle
from tdverify.checks.result import CheckResult, Status
from tdverify.errors import UndecidedError
from tdverify.formulations import Model
from tdverify.parallel import run_each
from tdverify.projected import ProjectedModel
from tdverify.workflows.options import CHECKS, Options, Progress
from tdverify.workflows.results import ac_proof_call, check_proof_files


def run_checks(
    model: Model, projected: ProjectedModel, files: Mapping[str, bytes], options: Options, say: Progress
) -> dict[str, CheckResult]:
    """A result for every check. One that is skipped or that crashes says so."""
    results = {name: CheckResult(Status.SKIPPED, "Skipped on request.") for name in options.skip}
    if projected.empty_hours:
        nothing = CheckResult(Status.SKIPPED, "Not run, because the region is empty.")
        results |= {name: nothing for name in CHECKS if name != "proof"}
    calls = {
        name: call for name, call in _calls(model, projected, files, options).items() if name not in results
    }
    say(f"checking {', '.join(calls) or 'nothing'}")
    try:
        for name, result in run_each(run_guarded, calls, options.jobs):
            say(f"{name}: {result.status}")
            results[name] = result
    except UndecidedError as error:
        results = dict.fromkeys(calls, crashed(error)) | results
    return {name: results[name] for name in (CHECKS[0], "ac_proof", *CHECKS[1:]) if name in results}


def _calls(
    model: Model, projected: ProjectedModel, files: Mapping[str, bytes], options: Options
) -> dict[str, Callable[[], CheckResult]]:
    """The slowest first."""
    region, cautious = projected.region, projected.kind == "safe"
    return {
        "oracle": partial(check_oracle, model, region, jobs=options.jobs, cautious=cautious),
        **ac_proof_call(files, len(region), options.jobs),
        "objective": partial(check_objective, model, region, market=options.market, cautious=cautious),
        "ac": partial(check_ac, model, region),
        "lift": partial(check_lift, model, region, cautious=cautious),
        "proof": partial(check_proof_files, files, projected, options.jobs),
    }
