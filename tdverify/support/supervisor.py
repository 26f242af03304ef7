"""Child processes that may hang, abort or fill the memory: their limits, their end, and how they died.

Messages are pickles, which pass only between tdverify and a child of its own.
"""

import contextlib
import importlib
import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from tdverify.support.errors import TdverifyError, UndecidedError

_LONGEST_SECONDS = 1e6
_START_SECONDS = 60

_spares: dict[int, tuple[Any, IO[bytes]]] = {}  # by the process that started it, which alone can wait for it


class ChildError(UndecidedError):
    """A child gave no answer. The text follows its subject: "exited with status 3"."""

    def __init__(self, cause: str, timed_out: bool = False) -> None:
        super().__init__(cause)
        self.timed_out = timed_out


class Child:
    """Calls `function` in a long-lived child, which is replaced after it dies. Close it when done.

    A callable object keeps its state there between calls. The child is a fresh interpreter whose output is
    hidden, so `function` must pickle. With `fork` it is a copy of this process, and even a lambda will do.
    With `spare` it takes the interpreter of `spare_interpreter`, if there is one.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        memory_bytes: int | None = None,
        fork: bool = False,
        spare: bool = False,
    ):
        self._work = (function, memory_bytes)
        self._fork, self._spare = fork, spare
        self._process: Any = None

    def ask(self, *arguments: Any, seconds: float) -> Any:
        """`function(*arguments)`. Raises the TdverifyError that it raised, or else ChildError."""
        if self._process is None:
            self._start()
        return self._exchange(arguments, min(seconds, _LONGEST_SECONDS))

    def close(self) -> None:
        """End the child and whatever it started."""
        if self._process is not None:
            self._end()

    def _start(self) -> None:
        if self._fork:
            self._log: IO[bytes] = io.BytesIO()
            prepare_to_fork()
            context: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "fork")
            self._pipe, theirs = context.Pipe()
            self._process = context.Process(target=_serve_fork, args=(theirs, self._pipe, *self._work))
            self._process.start()
            theirs.close()
        else:
            spare = _spares.pop(os.getpid(), None) if self._spare else None
            self._process, self._log = spare or _interpreter(())
            self._pipe = _Streams(self._process.stdout, self._process.stdin)
        self._exchange(() if self._fork else self._work, _START_SECONDS)

    def _exchange(self, message: tuple[Any, ...], seconds: float) -> Any:
        timer, deadline = threading.Timer(seconds, kill_group, [self._process]), time.monotonic() + seconds
        timer.start()
        try:
            self._pipe.send((message, seconds))
            answer, error = self._pipe.recv()
        except (EOFError, OSError, pickle.UnpicklingError):
            late, cause = time.monotonic() >= deadline, self._end(patience=1)
            raise ChildError(f"gave no answer in {seconds:g} s" if late else cause, late) from None
        finally:
            timer.cancel()
        if error is not None:
            raise error
        return answer

    def _end(self, patience: float = 0) -> str:
        process, self._process = self._process, None
        wait = process.join if self._fork else process.wait
        with contextlib.suppress(subprocess.TimeoutExpired):
            wait(patience)
        kill_group(process)
        wait()
        with contextlib.suppress(BrokenPipeError), self._log, contextlib.closing(self._pipe):
            self._log.seek(0)
            cause = describe_exit(process.exitcode if self._fork else process.returncode, self._log.read())
        return cause


@contextlib.contextmanager
def spare_interpreter(*modules: str) -> Iterator[None]:
    """Start one now for a later `Child`, so that it imports these while this process works."""
    if os.getpid() in _spares:
        yield
        return
    own = _spares[os.getpid()] = _interpreter(modules)
    try:
        yield
    finally:
        process, log = own
        if process.returncode is None:
            kill_group(process)
        if _spares.get(os.getpid()) is own:  # else the child that took it tidies up
            del _spares[os.getpid()]
            with log, process:
                pass


def _interpreter(modules: Sequence[str]) -> tuple[Any, IO[bytes]]:
    """A fresh one that waits for its work, and its standard error."""
    log = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the child)
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as s; s._serve_fresh()", *modules],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
    return process, log


def kill_group(process: Any) -> None:
    """End a process that was started in a session of its own, and whatever it started."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def describe_exit(status: int, log: bytes) -> str:
    """How a process ended, with the last line of its standard error."""
    how = f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else ""
    last = log.decode(errors="replace").strip().splitlines()[-1:]
    words = ("".join(filter(str.isprintable, line))[:200] for line in last)
    return ": ".join([how or f"exited with status {status}", *words])


def prepare_to_fork() -> None:
    """Stop HiGHS's threads, which would not survive a fork."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)


class _Streams:
    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def send(self, message: Any) -> None:
        self._outgoing.write(pickle.dumps(message))
        self._outgoing.flush()

    def recv(self) -> Any:
        return pickle.load(self._incoming)

    def close(self) -> None:
        self._incoming.close()
        self._outgoing.close()


def _serve_fresh() -> None:
    pipe = _Streams(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a C library prints must stay out of the messages
    for module in sys.argv[1:]:
        importlib.import_module(module)
    _serve(pipe, *pipe.recv()[0])


def _serve_fork(pipe: Any, parents_end: Any, function: Callable[..., Any], memory_bytes: int | None) -> None:
    parents_end.close()  # so that this process sees the parent go
    if sys.platform != "win32":
        os.setsid()
    pipe.recv()
    _serve(pipe, function, memory_bytes)


def _serve(pipe: Any, function: Callable[..., Any], memory_bytes: int | None) -> None:
    alarm = getattr(signal, "alarm", int)  # the parent keeps the time; this ends an orphan
    if sys.platform != "win32":
        import resource

        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        for kind, most in ((resource.RLIMIT_DATA, memory_bytes), (resource.RLIMIT_CORE, 0)):
            if most is not None:
                with contextlib.suppress(ValueError, OSError):  # a lower limit is already in force
                    resource.setrlimit(kind, (most, most))
    reply: tuple[Any, Exception | None] = None, None
    with contextlib.suppress(EOFError):
        while True:
            alarm(0)
            pipe.send(reply)
            arguments, seconds = pipe.recv()
            alarm(2 * int(seconds) + 5)
            try:
                reply = function(*arguments), None
            except TdverifyError as error:
                reply = None, error
            except MemoryError:
                reply = None, ChildError("ran out of memory")
            except Exception as error:
                reply = None, ChildError(f"raised {type(error).__name__}: {error}"[:300])
