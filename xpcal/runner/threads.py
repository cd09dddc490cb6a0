"""Work spread over threads, with results in order and a bounded number in flight."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
"""Read when NumPy is first imported."""

_PATIENCE = 0.5
"""Seconds that a stopped run waits for its input."""

Result = TypeVar("Result")


def usable_cores() -> int:
    """The cores that this process may run on, which a batch system may have narrowed."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Our threads already fill the cores, so BLAS must not start its own."""
    if all(os.environ.get(variable) == "1" for variable in BLAS_THREAD_VARIABLES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[Any] = threadpool_limits(1, "blas")
    return limit


def in_order(tasks: Iterator[Callable[[], Result]], threads: int) -> Generator[Result, None, None]:
    """The result of each task. An error in making a task is raised after the results of those before it.

    The threads take turns to make a task (reading), and each runs its own while the data are still in its cache.
    The results are used (writing) beside them.
    """
    if threads == 1:
        yield from (task() for task in tasks)
        return
    with single_threaded_blas():
        crew = _Crew(tasks, threads)
        try:
            crew.start()
            while slot := crew.slots.get():
                if isinstance(outcome := slot.get(), BaseException):
                    raise outcome
                yield outcome
                del outcome
                crew.room.release()
        finally:
            crew.stop()


class _Crew(Generic[Result]):
    """The threads of `in_order`. They are daemons, since one may be waiting on a pipe when the run is stopped."""

    def __init__(self, tasks: Iterator[Callable[[], Result]], threads: int) -> None:
        self.slots: SimpleQueue[SimpleQueue[Result | BaseException] | None] = SimpleQueue()
        """For each task in order, where its outcome will appear; then None."""
        self.room = threading.Semaphore(2 * threads)
        """Counts the tasks that may still be made before a result has to be used."""
        self._tasks, self._turn = tasks, threading.Lock()
        self._has_more, self._is_stopped = True, False
        self._running = [threading.Lock() for _ in range(threads)]
        self._threads = [threading.Thread(target=self._work, args=(lock,), daemon=True) for lock in self._running]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Wait for the tasks that are running, and a short while for one that is being made."""
        self._has_more, self._is_stopped = False, True
        self.room.release(len(self._threads))
        for lock in self._running:
            with lock:
                pass
        deadline = time.monotonic() + _PATIENCE
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _work(self, running: threading.Lock) -> None:
        while self._run_next(running):
            pass

    def _run_next(self, running: threading.Lock) -> bool:
        slot: SimpleQueue[Result | BaseException] = SimpleQueue()
        self.room.acquire()
        with self._turn:
            try:
                task = next(self._tasks, None) if self._has_more else None
            except BaseException as error:
                self._has_more = False
                slot.put(error)
                self.slots.put(slot)
                return False
            self.slots.put(slot if task else None)
        with running:
            if not task or self._is_stopped:
                return False
            try:
                slot.put(task())
            except BaseException as error:
                slot.put(error)
        return True
