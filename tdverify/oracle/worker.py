"""The oracle's child process: `python -m tdverify.oracle.worker BYTES CPU_SECONDS`.

It says which cddlib it found, reads a feeder, then answers one question after another. Messages are
pickles, which pass only between tdverify and this child of its own.
"""

import contextlib
import os
import pickle
import sys
from typing import BinaryIO

from tdverify.errors import UndecidedError
from tdverify.feeder import Feeder
from tdverify.oracle.cddlib import Cddlib, find_cddlib
from tdverify.oracle.comparison import NoAnswer, OracleComparison, OracleQuestion
from tdverify.oracle.derivation import derive_model, region_variables
from tdverify.oracle.halfspaces import from_polyhedron
from tdverify.oracle.implication import Prover
from tdverify.oracle.projection import Projector


class Oracle:
    """Compares regions of one feeder with cddlib's projection, in the calling process and with no limits."""

    def __init__(self, feeder: Feeder, cddlib: Cddlib) -> None:
        self._feeder = feeder
        self._variables = region_variables(feeder)
        self._projector = Projector(cddlib, self._variables)
        self._prover = Prover(self._variables)

    def compare(self, question: OracleQuestion) -> OracleComparison:
        if unmatched := set(self._variables) ^ set(question.region.variables):
            return OracleComparison(unmatched_variables=tuple(sorted(unmatched)))
        projection = self._projector.project(derive_model(self._feeder, question.hour))
        region = from_polyhedron(question.region, self._variables)
        return OracleComparison(
            oracle_rows=len(projection),
            let_in=self._prover.point_outside(region, projection),
            left_out=None if question.cautious else self._prover.point_outside(projection, region),
        )


def _limit_resources(memory_bytes: int, cpu_seconds: int) -> None:
    """The parent keeps the time. The CPU limit ends this process if the parent is gone."""
    if sys.platform == "win32":
        return
    import resource

    wanted = {resource.RLIMIT_DATA: memory_bytes, resource.RLIMIT_CPU: cpu_seconds, resource.RLIMIT_CORE: 0}
    for kind, most in wanted.items():
        with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
            resource.setrlimit(kind, (most, most))


def _serve(questions: BinaryIO, answers: BinaryIO) -> None:
    def send(message: str | OracleComparison | NoAnswer) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        feeder = pickle.load(questions)
        cddlib = find_cddlib()
        send(cddlib.name)
        oracle = Oracle(feeder, cddlib)
        while True:
            send(oracle.compare(pickle.load(questions)))
    except EOFError:
        return
    except MemoryError:
        send(NoAnswer("it ran out of memory"))
    except UndecidedError as error:
        send(NoAnswer(str(error)))


if __name__ == "__main__":
    _limit_resources(*map(int, sys.argv[1:]))
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a C library prints must stay out of the messages
    _serve(sys.stdin.buffer, channel)
