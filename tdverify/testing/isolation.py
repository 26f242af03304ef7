"""A Python callable as an engine, in a process of its own, so that it may abort or hang."""

from collections.abc import Sequence
from functools import partial

from tdverify.geometry import Polyhedron
from tdverify.support.supervisor import Child, ChildError
from tdverify.testing.assertions import checked_answer
from tdverify.testing.case import Engine, EngineFault


class IsolatedEngine:
    """Calls `engine` in a child process, which is replaced after a crash or a hang. Close it when done."""

    def __init__(self, engine: Engine, *, seconds: float) -> None:
        self.seconds = seconds
        self._child = Child(partial(_answer, engine), fork=True)
        self.close = self._child.close

    def __call__(self, polyhedron: Polyhedron, keep: Sequence[str]) -> Polyhedron:
        try:
            answer: Polyhedron | EngineFault = self._child.ask(polyhedron, tuple(keep), seconds=self.seconds)
        except ChildError as error:
            raise EngineFault("hang" if error.timed_out else "crash", f"the engine {error}") from error
        if isinstance(answer, EngineFault):
            raise answer
        return answer


def _answer(engine: Engine, polyhedron: Polyhedron, keep: tuple[str, ...]) -> Polyhedron | EngineFault:
    try:
        return checked_answer(engine(polyhedron, keep), keep)
    except EngineFault as fault:
        return fault
    except Exception as error:  # tdverify's own errors too, which would otherwise end the whole suite
        return EngineFault("crash", f"the engine raised {type(error).__name__}: {error}"[:300])
