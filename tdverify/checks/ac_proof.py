"""The `ac_proof` check: the stored AC certificate, read back by the checker that an auditor would run."""

import json
import re
from collections.abc import Collection, Mapping
from functools import partial
from itertools import product
from typing import Any

from tdverify.checks.result import CheckResult, Status
from tdverify.proof.ac_checker import FILES, exact
from tdverify.proof.ac_store import checker, is_by_phase
from tdverify.support.parallel import run_each
from tdverify.support.wording import count, name_hours

THRESHOLDS = {"tolerance_mw": 0}


def check_ac_proof(files: Mapping[str, bytes], processes: int = 1) -> CheckResult:
    """Whether the model, circuit and certificate in `files`, by role, show that the model is safe under AC.

    An hour for which no proof was found has no dispatch, and leaves the check undecided.
    """
    shares = {first: slice(first, None, processes) for first in range(processes)}
    by_phase = is_by_phase(files["circuit"])
    own = checker(by_phase=by_phase)
    try:
        list(run_each(partial(own.check_files, *map(files.get, FILES)), shares, processes))
    except own.AcProofError as error:
        return CheckResult(Status.FAIL, "The checker rejects the AC proof.", {}, THRESHOLDS, (str(error),))
    hours = {int(hour): certificate for hour, certificate in own.read_proof(files["ac_proof"]).items()}
    figures: dict[str, Any] = {
        "arithmetic": "floats with bounds on rounding, no solver" if by_phase else "whole numbers, no solver",
        "compressed_proof_bytes": len(files["ac_proof"]),
    }
    if by_phase:
        figures |= _phase_figures(json.loads(files["circuit"]), hours.values())
    elif "uncertain" in json.loads(files["circuit"]):
        figures["covers_forecast_errors"] = True
    if without := [hour for hour, each in hours.items() if each.get("lacks_idle")]:
        figures |= {"hours_without_idle": len(without), "idle_left_out_in": without}
    if unproved := {hour: each["unproved"] for hour, each in hours.items() if "unproved" in each}:
        summary = f"No dispatch could be proved safe under AC in {name_hours(unproved)}.{_lacking(figures)}"
        findings = tuple(f"hour {hour}: {cause}" for hour, cause in unproved.items())
        return CheckResult(Status.UNDECIDED, summary, figures, THRESHOLDS, findings)
    if re.search(rb"^keep .*\bpb_", files["model"], re.MULTILINE):  # envelopes show no exchange
        bands = [
            item
            for each in hours.values()
            for item in ({"pb": each} if by_phase else each["exchanges"]).items()
        ]
        for (prefix, unit), side in product((("pb", "mw"), ("qb", "mvar")), ("below", "above")):
            if sizes := [exact(band[side]) for state, band in bands if state.startswith(prefix)]:
                figures[f"exchange_{side}_estimate_{unit}"] = float(max(sizes))
    with_mvar = bool(re.search(rb"^keep .*\bqb_", files["model"], re.MULTILINE))
    return CheckResult(Status.PASS, summary_of_a_pass(figures, with_mvar), figures, THRESHOLDS)


def _phase_figures(circuit: Mapping[str, Any], certificates: Collection[Mapping[str, Any]]) -> dict[str, Any]:
    proved = [each for each in certificates if "unproved" not in each]
    loads = (leg for hour in circuit["hours"].values() for leg in hour["loads"])
    off = any(leg["va"][0] != leg["va"][1] for leg in loads)
    flags = {
        "covers_forecast_errors": off or any(each.get("error") for each in circuit["elements"].values()),
        "stored_controls": any(any(each.get("positions", ())) for each in proved),
    }
    return {"pieces": sum(_leaves(tree) for each in proved for tree in each["pieces"])} | {
        key: True for key in flags if flags[key]
    }


def _leaves(tree: Any) -> int:
    return 1 if isinstance(tree, str) else _leaves(tree["below"]) + _leaves(tree["above"])


def summary_of_a_pass(figures: Mapping[str, Any], with_mvar: bool) -> str:
    errors = (
        " and with the forecast off in any way within its bounds,"
        if figures.get("covers_forecast_errors")
        else ""
    )
    where = "the model"
    if "pieces" in figures:
        where = (
            f"the offer's {count(figures['pieces'], 'piece')}"
            if "exchange_below_estimate_mw" in figures
            else "the box"
        )
        where += ", at the stored taps and capacitors" * ("stored_controls" in figures)
    summary = (
        f"At every dispatch of {where},{errors} the AC equations have a solution within every voltage, "
        "current and tie limit."
    )
    if "exchange_below_estimate_mw" in figures:
        below, above = (figures[f"exchange_{side}_estimate_mw"] for side in ("below", "above"))
        summary += (
            f" A tie's exchange is at most {below:g} MW below the model's estimate, and at most "
            f"{above:g} MW above."
        )
    if with_mvar:
        below, above = (figures[f"exchange_{side}_estimate_mvar"] for side in ("below", "above"))
        summary += f" Its Mvar is at most {below:g} below, and {above:g} above."
    return summary + _lacking(figures)


def _lacking(figures: Mapping[str, Any]) -> str:
    if not (hours := figures.get("idle_left_out_in")):
        return ""
    return (
        f" With every DER idle the feeder is safe in {name_hours(hours)}, but too near a limit for a "
        'proof, so the region lacks that point. An allowance under existing = "no-worse" gives it room.'
    )
