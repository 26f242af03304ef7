"""The oracle at arm's length: cddlib can abort an interpreter, fill the memory or run for days."""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import IO, Any

from tdverify.feeder import Feeder
from tdverify.oracle.comparison import NoAnswer, OracleComparison, OracleQuestion

MEMORY_BYTES = 2 * 2**30  # for each child process
_HOURS_WORTH_A_PROCESS = 6  # a process starts with no cone and no multipliers to reuse
_LONGEST_SECONDS = 1e7


@dataclass
class OracleAnswers:
    """Answers by hour. Once an hour has no answer, those not yet begun are left out."""

    answers: dict[int, OracleComparison | NoAnswer] = field(default_factory=dict)
    cddlib: str | None = None  # which one ran


def compare_hours(
    feeder: Feeder, questions: Sequence[OracleQuestion], *, seconds: float, jobs: int
) -> OracleAnswers:
    """Ask child processes. Each hour has `seconds`, from its model's derivation to the last comparison."""
    findings = OracleAnswers()
    count = max(1, min(jobs, len(questions) // _HOURS_WORTH_A_PROCESS))
    waiting = iter(list(questions))  # shared by the threads
    given_up = threading.Event()

    def work(child: _Child) -> None:
        while not given_up.is_set() and (question := next(waiting, None)):
            answer = findings.answers[question.hour.number] = child.ask(question)
            findings.cddlib = findings.cddlib or child.cddlib
            if isinstance(answer, NoAnswer):
                given_up.set()

    with ThreadPoolExecutor(count) as threads, contextlib.ExitStack() as stack:
        children = [stack.enter_context(_started(feeder, seconds)) for _ in range(count)]
        list(threads.map(work, children))
    return findings


def kill_group(process: subprocess.Popen[bytes]) -> None:
    """End a process that was started in a session of its own, and whatever it started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


@dataclass
class _Child:
    process: Any  # a Popen with both pipes
    log: IO[bytes]  # its standard error
    feeder: Feeder
    seconds: float
    cddlib: str | None = None
    expired: bool = False

    def ask(self, question: OracleQuestion) -> OracleComparison | NoAnswer:
        timer = threading.Timer(self.seconds, self._expire)
        timer.start()
        try:
            if self.cddlib is None:
                greeting = self._exchange(self.feeder)
                if isinstance(greeting, NoAnswer):
                    return greeting
                self.cddlib = greeting
            answer: OracleComparison | NoAnswer = self._exchange(question)
        except (EOFError, OSError, pickle.UnpicklingError):
            return self._why_silent()
        finally:
            timer.cancel()
        return answer

    def _exchange(self, message: Feeder | OracleQuestion) -> Any:
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def _expire(self) -> None:
        self.expired = True
        kill_group(self.process)

    def _why_silent(self) -> NoAnswer:
        if self.expired:
            return NoAnswer(f"it did not finish in {self.seconds:g} s", timed_out=True)
        status = self.process.wait()
        self.log.seek(0)
        last_words = self.log.read().decode(errors="replace").strip().splitlines()[-1:]
        return NoAnswer(": ".join([f"its process crashed with status {status}", *last_words]))


@contextlib.contextmanager
def _started(feeder: Feeder, seconds: float) -> Iterator[_Child]:
    seconds = min(seconds, _LONGEST_SECONDS)
    cpu_seconds = 2 * math.ceil(seconds + 1) * len(feeder.hours)
    command = [sys.executable, "-P", "-m", "tdverify.oracle.worker", str(MEMORY_BYTES), str(cpu_seconds)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile() as log:
        pipe = subprocess.PIPE
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=log, env=environment, start_new_session=True
        )
        with contextlib.suppress(BrokenPipeError), process:
            try:
                yield _Child(process, log, feeder, seconds)
            finally:
                kill_group(process)
