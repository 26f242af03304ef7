"""The oracle in child processes: cddlib can abort an interpreter, fill the memory or run for days."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing

from tdverify.checks.oracle.comparison import NoAnswer, OracleComparison, OracleQuestion
from tdverify.checks.oracle.pace import OutOfReachError
from tdverify.checks.oracle.worker import Oracle
from tdverify.support.errors import UndecidedError
from tdverify.support.supervisor import Child, ChildError, spare_interpreter

MEMORY_BYTES = 2 * 2**30  # for each child process
_HOURS_WORTH_A_PROCESS = 6  # a process starts with no cone and no multipliers to reuse

OracleAnswers = dict[int, OracleComparison | NoAnswer]


def head_start() -> AbstractContextManager[None]:
    """Inside it, the first child of `compare_hours` has already loaded its libraries."""
    return spare_interpreter("tdverify.checks.oracle.worker", "tdverify.checks.oracle.derivation")


def compare_hours(
    oracle: Oracle, questions: Sequence[OracleQuestion], *, seconds: float, jobs: int
) -> OracleAnswers:
    """Answers by hour, each in `seconds`. Once an hour has no answer, those not yet begun are left out."""
    answers: OracleAnswers = {}
    count = max(1, min(jobs, len(questions) // _HOURS_WORTH_A_PROCESS))
    waiting = iter(list(questions))  # shared by the threads
    given_up = threading.Event()

    def work(child: Child) -> None:
        while not given_up.is_set() and (question := next(waiting, None)):
            answer = answers[question.hour.number] = _ask(child, question, seconds)
            if isinstance(answer, NoAnswer):
                given_up.set()

    with ThreadPoolExecutor(count) as threads, ExitStack() as stack:
        children = [Child(oracle.compare, memory_bytes=MEMORY_BYTES, spare=True) for _ in range(count)]
        list(threads.map(work, [stack.enter_context(closing(child)) for child in children]))
    return answers


def _ask(child: Child, question: OracleQuestion, seconds: float) -> OracleComparison | NoAnswer:
    try:
        answer: OracleComparison = child.ask(question, seconds=seconds)
    except ChildError as error:
        cause = f"it did not finish in {seconds:g} s" if error.timed_out else f"its process {error}"
        return NoAnswer(cause, error.timed_out)
    except OutOfReachError as error:
        return NoAnswer(f"it stopped early, because {error}", timed_out=True, early=True)
    except UndecidedError as error:
        return NoAnswer(str(error))
    return answer
