"""Running a check so that a crash is an undecided result."""

import logging
import time
import traceback
from collections.abc import Callable
from typing import TypeVar

from tdverify.checks.result import CheckResult, Status
from tdverify.support.errors import InputError

Outcome = TypeVar("Outcome")

log = logging.getLogger(__name__)


def run_guarded(check: Callable[[], Outcome]) -> Outcome | CheckResult:
    """The result of `check`, or of a part of one. Bad input is still raised: it is the user's to mend."""
    name, start = getattr(getattr(check, "func", check), "__name__", "a check"), time.monotonic()
    try:
        return check()
    except InputError:
        raise
    except Exception as error:
        log.debug("%s crashed", name, exc_info=True)
        return crashed(error)
    finally:
        log.debug("%s took %.2f s", name, time.monotonic() - start)


def is_crash(outcome: object) -> bool:
    return isinstance(outcome, CheckResult) and "traceback" in outcome.details


def crashed(error: Exception) -> CheckResult:
    """An error's text may name a bus or a path, so it and its traceback stay in private/report.json."""
    return CheckResult(
        Status.UNDECIDED,
        "The check stopped on an error and decided nothing.",
        findings=(f"{type(error).__name__}: {error}",),
        details={"traceback": "".join(traceback.format_exception(error))},
    )
