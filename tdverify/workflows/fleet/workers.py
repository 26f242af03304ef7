"""A queue of tasks for local processes or a Dask cluster, which outlasts the death of a worker."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from tdverify.support.errors import InputError, Problem, UndecidedError
from tdverify.support.parallel import process_pool, worker_count
from tdverify.support.progress import Progress
from tdverify.version import __version__

Result = TypeVar("Result")

CONNECT_SECONDS = 15
NO_WORKER_SECONDS = 60.0
_POLL_SECONDS = 1.0

_ONE_AT_A_TIME = threading.Lock()  # Pyomo keeps global state, and Dask workers have threads


@dataclass
class _Task:
    call: Callable[[], Any]
    done: Callable[[Future[Any]], None]
    suspect: bool = False  # it was running when a local worker died


class Workers:
    """Keeps up to `width` tasks running.

    A local worker that dies takes down its pool. The tasks that were running then run again, one at a
    time, so that only a task which kills its worker again fails. Dask retries by itself.
    """

    def __init__(
        self,
        open_executor: Callable[[], Executor],
        width: Callable[[], int],
        watch: Callable[[], None] = lambda: None,  # called while tasks run; it may raise
    ) -> None:
        self._open_executor, self._width, self._watch = open_executor, width, watch
        self._executor = open_executor()
        self._waiting: deque[_Task] = deque()
        self._running: dict[Future[Any], _Task] = {}

    def add(self, call: Callable[[], Result], done: Callable[[Future[Result]], None]) -> None:
        """Queue `call`. `done` gets its future, in this thread, and may add more."""
        self._waiting.append(_Task(call, done))

    def run(self, *, until_room: bool = False) -> None:
        """Work until every task is done, or only until a worker would be idle."""
        while self._waiting or self._running:
            self._start_tasks()
            if until_room and not self._waiting and len(self._running) < self._width():
                return
            while not (done := wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done):
                self._watch()
            for future in done:
                self._finish(future)

    def close(self) -> None:
        for future in self._running:
            future.cancel()
        self._executor.shutdown(wait=not self._running)

    def _start_tasks(self) -> None:
        while self._waiting and len(self._running) < self._width():
            if self._running and any(task.suspect for task in (self._waiting[0], *self._running.values())):
                return
            try:
                future = self._executor.submit(_run_alone, self._waiting[0].call, __version__)
            except BrokenProcessPool:
                self._executor.shutdown()
                self._executor = self._open_executor()
            else:
                self._running[future] = self._waiting.popleft()

    def _finish(self, future: Future[Any]) -> None:
        task = self._running.pop(future)
        if not task.suspect and not future.cancelled() and isinstance(future.exception(), BrokenProcessPool):
            self._waiting.appendleft(_Task(task.call, task.done, suspect=True))
        else:
            task.done(future)


@contextmanager
def open_workers(jobs: int | None, dask: str | None, say: Progress) -> Iterator[Workers]:
    with ExitStack() as stack:
        if dask is None:
            workers = Workers(partial(process_pool, worker_count(jobs)), partial(worker_count, jobs))
        else:
            client = stack.enter_context(closing(_connect(dask)))
            executor, watch = partial(client.get_executor, pure=False), _Watch(client, dask, say)
            workers = Workers(executor, lambda: jobs or _dask_width(client), watch)
        yield stack.enter_context(closing(workers))


@dataclass
class _Watch:
    """Says when a cluster has no worker, and gives up if none comes."""

    client: Any
    address: str
    say: Progress
    since: float | None = None

    def __call__(self) -> None:
        try:
            staffed = bool(self.client.nthreads())
        except Exception:  # the scheduler is lost, and each task ends with that error
            return
        if staffed:
            self.since = None
        elif self.since is None:
            self.since = time.monotonic()
            self.say(f"the cluster has no workers; waiting up to {NO_WORKER_SECONDS:g} s for one")
        elif time.monotonic() - self.since > NO_WORKER_SECONDS:
            raise UndecidedError(
                f"the Dask scheduler at {self.address} has had no workers for {NO_WORKER_SECONDS:g} s. "
                "Start one with `dask worker`, and run this again: finished work is kept"
            )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(Problem("", "--dask", "needs Dask: install tdverify with its dask extra")) from None
    if not address.strip():
        raise InputError(Problem("", "--dask", "needs the scheduler's address"))
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(Problem("", "--dask", f"no scheduler answers at {address}: {error}")) from None


def _dask_width(client: Any) -> int:
    """More than the workers, so that none waits for this process and an adaptive cluster grows."""
    return 2 * max(1, len(client.nthreads()))


def _run_alone(call: Callable[[], Result], version: str) -> Result:
    if version != __version__:
        raise UndecidedError(f"a worker has tdverify {__version__}, not {version}")
    with _ONE_AT_A_TIME:
        return call()
