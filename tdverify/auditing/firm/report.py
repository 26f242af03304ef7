"""The report of a firm offer's audit, from the facts and the checks' figures. `check` makes it here too."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from tdverify.auditing.firm.judge import CHECKS, summary
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict import firm
from tdverify.checks.verdict.decision import Checks, decide_claim, passed
from tdverify.checks.verdict.facts import Facts
from tdverify.checks.verdict.promise import UNKNOWN_FEEDER, Basis, Promise
from tdverify.model.firm.stored import stated_steps
from tdverify.model.formats.offer import OfferStep
from tdverify.report.content import Report, Section, Text
from tdverify.report.firm_section import firm_section
from tdverify.report.offer_section import compared_offers
from tdverify.support.wording import Remark, warnings_first

_FAULTS = {"form": "off the study's steps or grids", "safe": "not firm", "complete": "incomplete"}
_SCOPE = Remark(
    "The claim was judged as a firm offer, in true MW, against dispatches solved under AC. offer.csv in this "
    "folder is the study's own firm offer, and claim-offer.csv is the claim as it was read."
)


def firm_audit_report(
    facts: Facts,
    claim: Mapping[int, Sequence[OfferStep]],
    stated: Checks,
    hashes: Mapping[str, str],
    seed: int | None,
) -> Report:
    checks = {name: _worded(name, stated) for name in CHECKS} | {
        name: check for name, check in stated.items() if name not in CHECKS
    }
    return Report(
        kind="audit",
        title=facts.title,
        verdict=decide_claim(checks),
        summary=_headline(checks),
        checks=checks,
        promises=tuple(_promises(facts, checks)),
        notices=warnings_first([*(facts.study.notices if facts.study else ()), _SCOPE, *firm.notices(facts)]),
        hashes=hashes,
        seed=seed,
        region=facts.figures,
        facts=facts.stored(),
        sections=(*_overlay(facts, claim, checks), *firm_section(facts)),
    )


def _worded(name: str, stated: Checks) -> CheckResult:
    status = Status.FAIL if stated[name].figures["faulty_hours"] else Status.PASS
    return replace(stated[name], status=status, summary=summary(name, stated[name].figures))


def _headline(checks: Checks) -> str:
    faults = [words for name, words in _FAULTS.items() if not passed(checks, name)]
    if others := [name for name in checks if name not in CHECKS and not passed(checks, name)]:
        faults.append(f"judged against a study that did not pass {', '.join(others)}")
    if decide_claim(checks) is Status.PASS:
        return f"The claim is a firm offer, {'but an incomplete' if faults else 'and a complete'} one."
    return f"The claim is {', and '.join(faults)}."


def _promises(facts: Facts, checks: Checks) -> Iterator[Promise]:
    if passed(checks, "form"):
        yield Promise(
            Basis.PROVED, "The claim keeps to the study's steps and grids, and its prices never fall."
        )
    if all(passed(checks, name) for name in checks if name not in ("form", "complete")):
        text = f"A safe dispatch delivers each MW of the claim under AC to within {firm.PERCENT}"
        yield Promise(Basis.SAMPLED, f"{text} of the span of the study's own offer, for what is asked.")
    if not passed(checks, "safe"):
        text = "That no dispatch at all can do what the claim says: only the cheapest ones were solved."
        yield Promise(Basis.NOT_PROMISED, text)
    yield firm.limit_of_promise(facts)
    yield UNKNOWN_FEEDER


def _overlay(facts: Facts, claim: Mapping[int, Sequence[OfferStep]], checks: Checks) -> Iterator[Section]:
    """In the first hour that has a fault, or else the first that has steps."""
    own = stated_steps(facts.figures["firm_offer"])
    faulty = [hour for name in ("safe", "form", "complete") for hour in checks[name].figures["faulty_hours"]]
    for hour in [hour for hour in (*faulty, *own) if own[hour] and claim[hour]][:1]:
        plots = compared_offers(own[hour], claim[hour])
        yield Section("The claim over the study's own offer", [Text(f"In hour {hour}:"), *plots])
