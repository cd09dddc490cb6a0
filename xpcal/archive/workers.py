"""Requests, two at a time. Two were found 1.6 times as fast as one at ESA, and four no faster."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

AT_ONCE = 2
_AHEAD = 2 * AT_ONCE
"""Items that may be begun before the first is taken, so that one slow request does not idle the other thread."""


def in_pairs(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """The result for each item, in order. An exception is raised in its item's turn, and ends the work.

    A `ThreadPoolExecutor` would make Ctrl-C wait for the requests in flight, which can take minutes.
    """
    tasks: queue.SimpleQueue[tuple[Item, Future[Result]] | None] = queue.SimpleQueue()
    stopped = threading.Event()

    def serve() -> None:
        while (task := tasks.get()) and not stopped.is_set():
            item, future = task
            try:
                future.set_result(work(item))
            except BaseException as error:
                future.set_exception(error)
                return

    for _ in range(AT_ONCE):
        threading.Thread(target=serve, daemon=True).start()
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            waiting.append(Future())
            tasks.put((item, waiting[-1]))
            if len(waiting) == _AHEAD:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stopped.set()
        for _ in range(AT_ONCE):
            tasks.put(None)


def batches(ids: list[int], size: Callable[[], int]) -> Iterator[list[int]]:
    """Consecutive parts of a list, each of the size that holds when it is taken."""
    start = 0
    while part := ids[start : start + size()]:
        yield part
        start += len(part)
