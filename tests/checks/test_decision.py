import pytest

from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.decision import decide

PASSED = dict.fromkeys(("proof", "oracle", "lift", "objective", "ac"), CheckResult(Status.PASS, ""))
TIMED_OUT = CheckResult(Status.UNDECIDED, "", {"timed_out": True})
NOT_PASSED = (Status.FAIL, Status.UNDECIDED, Status.SKIPPED)


def test_all_passed_is_a_pass_unless_the_region_is_empty():
    assert decide(PASSED, empty=False) is Status.PASS
    assert decide(PASSED, empty=True) is Status.FAIL
    assert decide({}, empty=False) is Status.UNDECIDED


@pytest.mark.parametrize("status", NOT_PASSED)
@pytest.mark.parametrize("name", PASSED)
def test_one_check_that_did_not_pass_is_no_pass(name, status):
    expected = Status.FAIL if status is Status.FAIL else Status.UNDECIDED
    assert decide(PASSED | {name: CheckResult(status, "")}, empty=False) is expected


@pytest.mark.parametrize("name", PASSED)
def test_only_the_oracle_may_run_out_of_time(name):
    expected = Status.PASS if name == "oracle" else Status.UNDECIDED
    assert decide(PASSED | {name: TIMED_OUT}, empty=False) is expected


@pytest.mark.parametrize("status", NOT_PASSED)
def test_an_oracle_out_of_time_needs_the_proof(status):
    checks = PASSED | {"oracle": TIMED_OUT, "proof": CheckResult(status, "")}
    assert decide(checks, empty=False) is not Status.PASS


def test_an_oracle_that_found_a_fault_before_its_time_ran_out_fails():
    oracle = CheckResult(Status.FAIL, "", {"timed_out": True})
    assert decide(PASSED | {"oracle": oracle}, empty=False) is Status.FAIL
