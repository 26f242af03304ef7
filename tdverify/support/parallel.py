"""Running one function on many hours in worker processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from tdverify.support.errors import UndecidedError
from tdverify.support.supervisor import prepare_to_fork

Key = TypeVar("Key")
Task = TypeVar("Task")
Result = TypeVar("Result")

_calls: list[Callable[[], Any]] = []  # in a worker: a fork inherits them, so that no task is pickled


def worker_count(jobs: int | None) -> int:
    """`jobs`, or by default the cores that this process may use."""
    if jobs is not None:
        return max(1, jobs)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(workers: int, calls: Sequence[Callable[[], Any]] = ()) -> ProcessPoolExecutor:
    """On Linux the workers are forked, so they start at once and a caller's script needs no main guard."""
    prepare_to_fork()
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    return ProcessPoolExecutor(workers, context, initializer=_start_worker, initargs=(calls,))


def run_each(
    function: Callable[[Task], Result],
    tasks: Mapping[Key, Task],
    jobs: int | None,
    waiting: Container[Key] = (),
) -> Iterator[tuple[Key, Result]]:
    """Each task's key and result, as they finish. A worker that dies raises UndecidedError.

    The `waiting` tasks mostly wait for a child of their own, so they run in this process, beside the workers.
    """
    workers = min(worker_count(jobs), len(tasks))
    if workers <= 1 or multiprocessing.current_process().daemon:
        yield from ((key, function(task)) for key, task in tasks.items())
        return
    pool = process_pool(workers, [partial(function, task) for task in tasks.values()])
    try:
        keys = {pool.submit(_call, index): key for index, key in enumerate(tasks) if key not in waiting}
        keys |= {_in_thread(partial(function, task)): key for key, task in tasks.items() if key in waiting}
        yield from ((keys[future], future.result()) for future in as_completed(keys))
    except BrokenProcessPool:
        raise UndecidedError(
            "a worker process died, perhaps for lack of memory; nothing was decided"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _in_thread(call: Callable[[], Result]) -> Future[Result]:
    threads = ThreadPoolExecutor(1)
    future = threads.submit(call)
    threads.shutdown(wait=False)
    return future


def _call(index: int) -> Any:
    return _calls[index]()


def _start_worker(calls: Sequence[Callable[[], Any]]) -> None:
    """One BLAS thread each; a quiet end on Ctrl-C, or when the parent is gone."""
    _calls[:] = calls
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
