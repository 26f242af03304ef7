"""What a report says and promises of a region whose model claims to be safe under AC."""

from collections.abc import Iterator

from tdverify.checks.verdict.decision import Checks, passed
from tdverify.checks.verdict.promise import Basis, Promise


def is_proved(checks: Checks) -> bool:
    """Both links must hold, and no power flow may contradict them."""
    return (
        passed(checks, "proof")
        and passed(checks, "ac_proof")
        and not ("ac" in checks and checks["ac"].status == "fail")
    )


def scope(checks: Checks) -> str:
    """Of controls that act, the states that the proof is for."""
    if "stored_controls" in checks["ac_proof"].figures:
        return "at one stored setting of the taps and capacitors for each piece"
    acting = "ac_safe" in checks and ("controls_act" in checks["ac_safe"].figures or not is_by_phase(checks))
    return "with the controls held" if acting else ""


def is_by_phase(checks: Checks) -> bool:
    return "pieces" in checks["ac_proof"].figures


def searched_part(checks: Checks) -> str:
    where = "in the rest of their bands" if "stored_controls" in checks["ac_proof"].figures else "as they act"
    return f"a search finds no breach {where}"


def caveats(checks: Checks) -> Iterator[Promise]:
    if is_by_phase(checks):
        text = (
            "That a load whose model jumps at vminpu or vmaxpu comes to rest. Right at its jump, the proved "
            "solution may give it a power between the two."
        )
        yield Promise(Basis.NOT_PROMISED, text)


def promises(checks: Checks) -> Iterator[Promise]:
    if not is_proved(checks):
        yield Promise(Basis.NOT_PROMISED, "That every dispatch is safe under AC: no AC proof was accepted.")
        return
    below, above = (checks["ac_proof"].figures[f"exchange_{side}_estimate_mw"] for side in ("below", "above"))
    held = scope(checks) and f", {scope(checks)}"
    yield Promise(
        Basis.PROVED,
        "For every dispatch in the region there are Mvar set points, which tdverify recover finds, at which "
        f"the AC equations have a solution within every voltage, current and tie limit{held}.",
    )
    yield Promise(
        Basis.PROVED,
        f"Each tie's exchange under AC is at most {below:g} MW below the "
        f"region's, which estimates the losses, and at most {above:g} MW above{held}.",
    )
    yield Promise(
        Basis.NOT_PROMISED, "That this solution is the only one, or that AC allows no other dispatch."
    )
    yield from caveats(checks)
