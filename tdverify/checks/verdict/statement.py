"""The verdict on a region, with its headline, its caveats and what may be promised."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from tdverify.checks.result import Status
from tdverify.checks.verdict import firm, forecast, of_envelopes, under_ac
from tdverify.checks.verdict.decision import Checks, counted, decide, oracle_excused, passed
from tdverify.checks.verdict.facts import Facts, StudyFacts
from tdverify.checks.verdict.promise import UNKNOWN_FEEDER, Basis, Promise
from tdverify.grid import Formulation
from tdverify.support.wording import Remark, name_hours, warnings_first

_SAMPLED = {
    "lift": "A solver recovers the feeder's state at the points tried.",
    "objective": "The market cost agrees with the full model's in the scenarios tried.",
    "ac": "AC power flow stays within the study's thresholds at the points tried.",
    "ac_safe": "A search found no point that breaks a limit under AC.",
}
_SAMPLED_IF_SAFE = {"objective": "The market never costs less than the full model's in the scenarios tried."}
_SAMPLED_IF_PROVED = {
    "ac": "pandapower finds no breach at all on the study's own network, at the points tried."
}
_SAMPLED_IF_BY_PHASE = {
    "ac": "On the study's own script, OpenDSS keeps every limit and the proved bounds, where tried."
}
_SAMPLED_IF_SEARCHED = {"ac": "AC power flow finds no breach at all, at further points."}
_ADVICE = ' The key model = "ac" proves a region safe; certify --ac-safe searches for one.'


@dataclass(frozen=True)
class Statement:
    """What a report's first screen says."""

    verdict: Status
    summary: str
    notices: tuple[str, ...]
    promises: tuple[Promise, ...]


def conclude(facts: Facts, checks: Checks) -> Statement:
    """The verdict that these checks give on the region, and its wording."""
    verdict = decide(checks, empty=bool(facts.empty_hours))
    caveats, promised = warnings_first(notices(facts, checks)), tuple(promises(facts, checks))
    return Statement(verdict, headline(facts, checks), caveats, promised)


def headline(facts: Facts, checks: Checks) -> str:
    if facts.empty_hours and decide(checks, empty=True) is Status.UNDECIDED:
        return f"{checks['ac_proof'].summary} That does not show that AC allows none."
    if facts.empty_hours and facts.of_envelopes:
        return f"There are no envelopes in {name_hours(facts.empty_hours)}: the idle feeder is not safe."
    if facts.empty_hours:
        if "ac_safe" in checks:
            return f"The region is empty in {name_hours(facts.empty_hours)}: no safe dispatch was found."
        claim = "The region is empty" if passed(checks, "proof") else "The region came out empty, unproved,"
        return f"{claim} in {name_hours(facts.empty_hours)}: the model's limits cannot all hold."
    words = {Status.FAIL: "Failed", Status.UNDECIDED: "Undecided", Status.SKIPPED: "Skipped"}
    faults = [
        f"{word}: {', '.join(named)}."
        for status, word in words.items()
        if (named := [name for name, check in counted(checks).items() if check.status is status])
    ]
    if faults:
        return " ".join(["This region is not certified.", *faults, *unsafe_under_ac(checks)])
    if facts.of_envelopes:
        return "This pass is for held controls only. " * bool(
            _undone_by_controls(checks)
        ) + of_envelopes.outcome(checks)
    proved = "The region is proved exact" if facts.kind == "exact" else "The region is proved safe, not exact"
    if "ac_safe" in checks:
        proved = "A search, which is no proof, finds no breach under AC"
    if "ac_proof" in checks:
        proved = "The region is proved safe under AC"
        proved += under_ac.scope(checks) and f" {under_ac.scope(checks)}, {under_ac.searched_part(checks)}"
    if checks.keys() <= {"proof", "ac_proof", "ac_safe", "firm_offer"}:
        sampled = ", and the firm offer is delivered where it was sampled" * ("firm_offer" in checks)
        return f"{proved}{sampled}. No other check was run."
    outcome = f"{proved}, and every check {'but the oracle ' if oracle_excused(checks) else ''}passed."
    unsafe = unsafe_under_ac(checks)
    if unsafe:
        return " ".join(["This pass is for the linear model only.", *unsafe, outcome])
    return f"This pass is for held controls only. {outcome}" if _undone_by_controls(checks) else outcome


def unsafe_under_ac(checks: Checks) -> list[str]:
    """The sentence that a headline must hold if a sampled dispatch breaks a limit; else none."""
    figures = checks["ac"].figures if "ac" in checks else {}
    if not figures.get("breaching_points"):
        return []
    return [
        f"The region is not safe under AC: {figures['breaching_points']:,} of {figures['points']:,} "
        "sampled dispatches break a limit."
    ]


def notices(facts: Facts, checks: Checks) -> Iterator[str]:
    if oracle_excused(checks):
        early = checks["oracle"].figures.get("stopped_early")
        why = "it stopped on seeing that its time would not do" if early else "it ran out of time"
        yield f"The oracle did not finish: {why}. The verdict rests on the proof without it."
    if facts.study:
        yield from facts.study.notices
        yield from map(Remark, _view_notices(facts.study))
    yield from forecast.notices(facts, checks)
    if "ac_proof" in checks and (hours := checks["ac_proof"].figures.get("idle_left_out_in")):
        yield f"The idle feeder is safe, but too near a limit to be proved so in {name_hours(hours)}."
    if facts.of_envelopes:
        yield from map(Remark, of_envelopes.remarks(checks))
    elif facts.safe_hours:
        yield (
            f"Safe region, not the exact one: the budget ran out in {name_hours(facts.safe_hours)}, so "
            f"feasible dispatches may be left out."
        )
    if passed(checks, "ac") and checks["ac"].figures.get("breaching_points"):
        yield f"Some dispatches in the region break a limit under AC, within the study's thresholds.{_ADVICE}"
    if "ac" in checks and (hunting := checks["ac"].figures.get("hunting_points")):
        yield (
            f"The controls hunt at {hunting:,} of {checks['ac'].figures['points']:,} sampled dispatches. "
            "They were judged where they stood when their rounds ran out."
        )
    if undone := _undone_by_controls(checks):
        yield (
            f"When regulators, capacitors, inverters and protection act, {undone} of "
            f"{checks['ac'].figures['acting_points']} dispatches tried break a limit. "
            'Set controls = "active" for a region that is safe wherever they settle.'
        )
    yield from firm.notices(facts)
    yield from map(_kept, facts.capacity)


def promises(facts: Facts, checks: Checks) -> Iterator[Promise]:
    """Only a check that passed promises anything."""
    if facts.study and facts.of_envelopes:
        yield from of_envelopes.promises(facts.study, checks)
        return
    model = "the linear model" if facts.study else "the input"
    model = "the AC-proved linear model" if "ac_proof" in checks else model
    model = "the searched linear model" if "ac_safe" in checks else model
    point = "dispatch" if facts.study else "point"
    safe = f"Every {point} in the region meets every limit of {model}."
    if _hides_ders(facts):
        safe = f"For every point of the region, some dispatch of the DERs meets every limit of {model}."
    complete = f"Every {point} that {model} allows is in the region."
    if "ac_proof" in checks:
        yield from under_ac.promises(checks)
    if not passed(checks, "proof"):
        yield Promise(Basis.NOT_PROMISED, "That the region is safe or complete: no proof was accepted.")
    elif facts.kind == "exact":
        yield from (Promise(Basis.PROVED, text) for text in (safe, complete))
    else:
        yield Promise(Basis.PROVED, safe)
        yield Promise(Basis.NOT_PROMISED, f"That every {point} that {model} allows is in the region.")
    if passed(checks, "proof") and facts.kind == "exact" and facts.empty_hours:
        yield Promise(Basis.PROVED, f"In {name_hours(facts.empty_hours)}, {model} allows no {point}.")
    if passed(checks, "oracle"):
        rounded = "derivation_gap_percent" in checks["oracle"].figures  # derived again, but only in floats
        derived = checks["oracle"].figures.get("model_derived_again", True) and not rounded
        who = "A second method" if "lifted_vertices" in checks["oracle"].figures else "cddlib"
        source = "a separate derivation of the model" if derived else "the model's own rows"
        yield Promise(Basis.PROVED, f"{who} agrees exactly, from {source}.")
    if _hides_ders(facts):
        yield Promise(
            Basis.NOT_PROMISED, "That every split among the DERs is safe: use the one that recover gives."
        )
    sampled = _SAMPLED | (_SAMPLED_IF_SAFE if facts.kind == "safe" else {})
    sampled |= (
        _SAMPLED_IF_PROVED if "ac_proof" in checks else _SAMPLED_IF_SEARCHED if "ac_safe" in checks else {}
    )
    sampled |= _SAMPLED_IF_BY_PHASE if "ac_proof" in checks and under_ac.is_by_phase(checks) else {}
    yield from (Promise(Basis.SAMPLED, text) for name, text in sampled.items() if passed(checks, name))
    yield from firm.promises(facts, checks)
    yield from _unproved_under_ac(facts, checks)
    if facts.study:
        yield UNKNOWN_FEEDER
    else:
        yield Promise(Basis.NOT_PROMISED, "That the input describes anything real.")


def _unproved_under_ac(facts: Facts, checks: Checks) -> Iterator[Promise]:
    if (study := facts.study) is None:
        return
    if "ac_proof" not in checks:
        nature = "found by search" if "ac_safe" in checks else Formulation[study.formulation.upper()].nature
        yield Promise(Basis.NOT_PROMISED, f"That every dispatch is safe under AC: the model is {nature}.")
    if study.held_controls:
        yield Promise(Basis.NOT_PROMISED, "That a dispatch stays safe once the feeder's controls answer it.")
    if study.active_controls:
        text = "That the search met every state in which the controls can rest, or those they pass through."
        yield Promise(Basis.NOT_PROMISED, text)


def _kept(comparison: Mapping[str, Any]) -> str:
    shares = (f"{each['kept_percent']:.1f}% of the {each['measure']}" for each in comparison["measures"])
    where = f"In hour {comparison['hour']}, against {comparison['reference']}"
    kept = f"{where}, the region keeps {', '.join(shares)}."
    if (furthest := comparison.get("furthest_beyond_mw")) is not None:
        kept += f" What it leaves out lies up to {furthest:.3g} MW beyond one of its rows."
    return Remark(kept)


def _view_notices(study: StudyFacts) -> Iterator[str]:
    if study.hides_ders:
        yield (
            "The region does not show each DER. It carries no commitment: every DER counts as on, with no "
            "start-up or no-load cost. Each hour stands alone: storage's energy is not carried across hours."
        )
    if study.shows_storage:
        yield "Each hour stands alone: the market must carry storage's energy across hours."
    if study.free_offer:
        yield "No DER has a price, so every exchange is offered at no cost."
    if study.loose_shares:
        yield 'The DERs do not keep to fixed shares here: those bind only with view = "aggregations".'


def _hides_ders(facts: Facts) -> bool:
    return bool(facts.study and facts.study.hides_ders)


def _undone_by_controls(checks: Checks) -> int:
    return int(checks["ac"].figures.get("acting_breaching_points", 0)) if "ac" in checks else 0
