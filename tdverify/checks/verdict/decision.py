"""The verdict that a set of checks gives."""

from collections.abc import Mapping

from tdverify.checks.result import CheckResult, Status, overall

Checks = Mapping[str, CheckResult]


def decide(checks: Checks, *, empty: bool) -> Status:
    """Every check must pass, except an oracle that only ran out of time while the proof holds.

    An empty region fails, unless it is empty for want of an AC proof: AC may allow a dispatch all the same.
    """
    if empty and not ("ac_proof" in checks and checks["ac_proof"].status is Status.UNDECIDED):
        return Status.FAIL
    return overall(check.status for check in counted(checks).values())


def decide_claim(checks: Checks) -> Status:
    """Of an audit of envelopes or of a firm offer. A cautious claim need not be complete."""
    excused = "complete" if is_cautious(checks) else ""
    return overall(check.status for name, check in checks.items() if name != excused)


def is_cautious(checks: Checks) -> bool:
    return checks["complete"].thresholds["cautious"] is True


def counted(checks: Checks) -> Checks:
    return {name: check for name, check in checks.items() if name != "oracle" or not oracle_excused(checks)}


def oracle_excused(checks: Checks) -> bool:
    oracle = checks.get("oracle")
    timed_out = bool(oracle and oracle.status is Status.UNDECIDED and oracle.figures.get("timed_out") is True)
    return timed_out and passed(checks, "proof")


def passed(checks: Checks, name: str) -> bool:
    return name in checks and checks[name].status is Status.PASS
