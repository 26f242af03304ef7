"""What a report says of a firm offer. `firm` is `region.firm_offer` in report.json."""

from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.checks.verdict.decision import Checks, passed
from tdverify.checks.verdict.facts import Facts
from tdverify.checks.verdict.promise import Basis, Promise
from tdverify.model.formats.offer import TOLERANCE
from tdverify.support.wording import Remark, name_hours

PERCENT = f"{100 * TOLERANCE:g}%"


def notices(facts: Facts) -> Iterator[str]:
    if not (firm := facts.figures.get("firm_offer")):
        return
    step, offered = firm["mw_step"], [each for each in firm["hours"] if each["steps"]]
    if bare := {each["hour"] for each in firm["hours"] if not each["steps"]} - {*facts.empty_hours}:
        yield (
            f"offer.csv has no rows in {name_hours(bare)}: the feeder can deliver no whole step of "
            f"mw_step, {step:g} MW. Schedule its exchange as fixed there, or set a smaller mw_step."
        )
    if cut := [each["hour"] for each in offered if max(each["below_mw"], each["above_mw"]) > step]:
        yield (
            f"In {name_hours(cut)} the firm offer stops short of the feeder's range: the export jumps, as "
            "when a tap or a capacitor moves, and no dispatch was found for the MW that it skips."
        )
    if loose := [each["spread_mw"] for each in offered if each["spread_mw"] > TOLERANCE * _span(each)]:
        yield (
            "The offer's MW are for controls that settle from where the idle feeder has them. Where they "
            f"rested elsewhere, the export differed by up to {max(loose):.2g} MW."
        )
    if offered:
        below, above = (max(each[key] for each in offered) for key in ("below_mw", "above_mw"))
        mean, most = (
            sum(each["mean_surplus_usd"] for each in offered) / len(offered),
            "up to " * bool(offered[1:]),
        )
        yield Remark(
            f"offer.csv is a firm offer, in true MW at the tie; region.csv has the model's estimate. "
            f"Its steps give away {most}{below:.2g} MW at the lower end and {above:.2g} MW at the upper, "
            f"and ask ${mean:,.2f} an hour above the cost on average."
        )


def promises(facts: Facts, checks: Checks) -> Iterator[Promise]:
    if passed(checks, "firm_offer"):
        text = "For MW on offer.csv, recover gives a safe dispatch that delivers them under AC"
        text += f" to within {PERCENT} of the offer's span, and costs no more than is asked."
        yield Promise(Basis.SAMPLED, text)
    if "firm_offer" in facts.figures:
        yield limit_of_promise(facts)


def limit_of_promise(facts: Facts) -> Promise:
    acting = facts.study and facts.study.active_controls
    controls = "settle from elsewhere than the idle feeder's positions" if acting else "move"
    text = f"That an offer's MW are delivered if the loads are off their forecast, or if controls {controls}."
    return Promise(Basis.NOT_PROMISED, text)


def _span(hour: Mapping[str, Any]) -> float:
    return float(hour["steps"][-1][1] - hour["steps"][0][0])
