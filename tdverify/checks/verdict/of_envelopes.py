"""What a report says and promises of envelopes."""

from collections.abc import Iterator

from tdverify.checks.verdict import under_ac
from tdverify.checks.verdict.decision import Checks, passed
from tdverify.checks.verdict.facts import StudyFacts
from tdverify.checks.verdict.promise import UNKNOWN_FEEDER, Basis, Promise

INAPPLICABLE = ("oracle", "lift", "objective")
_ANY_USE = "any use of the envelopes"


def outcome(checks: Checks) -> str:
    """If every check passed."""
    said = f"A search, which is no proof, finds no breach under AC for {_ANY_USE}"
    if "ac_proof" in checks:
        said = "Any use of the envelopes is proved safe under AC"
        said += under_ac.scope(checks) and f" {under_ac.scope(checks)}, and {under_ac.searched_part(checks)}"
    return f"{said}. {'Every check that applies passed' if 'ac' in checks else 'No other check was run'}."


def remarks(checks: Checks) -> Iterator[str]:
    yield (
        "envelopes.csv, region.csv, region.lp and report.json name every site. They are for whoever sends "
        "the sites their limits. A site should get only its own lines of envelopes.csv."
    )
    if "ac" in checks:
        yield (
            "The checks oracle, lift and objective do not apply: they judge an exact projection and a "
            "market, and envelopes have neither."
        )


def promises(study: StudyFacts, checks: Checks) -> Iterator[Promise]:
    """Only a check that passed promises anything."""
    if under_ac.is_proved(checks):
        held = under_ac.scope(checks) and f", {under_ac.scope(checks)}"
        errors = checks["ac_proof"].figures.get("covers_forecast_errors")
        held += ", and with the forecast off in any way within its bounds" * bool(errors)
        yield Promise(
            Basis.PROVED,
            f"For {_ANY_USE}, the AC equations have a solution within every voltage, current and tie "
            f"limit{held}.",
        )
        yield Promise(Basis.NOT_PROMISED, "That this solution is the only one.")
        yield from under_ac.caveats(checks)
    else:
        why = "no AC proof was accepted" if "ac_proof" in checks else "they are found by search"
        yield Promise(Basis.NOT_PROMISED, f"That every use of the envelopes is safe under AC: {why}.")
    if passed(checks, "ac_safe"):
        yield Promise(
            Basis.SAMPLED, "A search found no breach, with each near limit at its own worst corner."
        )
    if passed(checks, "ac"):
        yield Promise(
            Basis.SAMPLED, "AC power flow finds no breach at such corners, nor at others drawn anew."
        )
    if study.active_controls:
        text = "That the search met every state in which the controls can rest, or those they pass through."
        yield Promise(Basis.NOT_PROMISED, text)
    yield Promise(
        Basis.NOT_PROMISED,
        "That a site is safe at other Mvar than its power factor's, or those nearest to zero.",
    )
    yield Promise(Basis.NOT_PROMISED, "That no wider envelopes are safe.")
    yield UNKNOWN_FEEDER
