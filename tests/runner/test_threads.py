"""Tasks in threads: their order, their errors, and how many are in flight."""

import threading
from contextlib import closing
from functools import partial
from itertools import count

import pytest

from xpcal.runner.threads import in_order


def test_results_keep_their_order_when_a_later_task_ends_first():
    later_is_done = threading.Event()
    tasks = [lambda: later_is_done.wait(20) and "first", lambda: later_is_done.set() or "second"]
    assert list(in_order(iter(tasks), 2)) == ["first", "second"]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("when", ["making", "running"])
def test_an_error_comes_after_the_results_before_it(threads, when):
    def tasks():
        yield from (partial(int, digit) for digit in "01234")
        yield partial(int, int("x") if when == "making" else "x")
        yield partial(int, "6")

    results = []
    with pytest.raises(ValueError, match="'x'"):
        results.extend(in_order(tasks(), threads))
    assert results == [0, 1, 2, 3, 4]


def test_few_tasks_are_made_ahead_and_the_threads_end_with_the_run():
    made, before = count(), set(threading.enumerate())
    with closing(in_order((partial(int, number) for number in made), 3)) as results:
        assert [next(results) for _ in range(10)] == list(range(10))
        threading.Event().wait(0.05)
    assert next(made) <= 10 + 2 * 3
    assert set(threading.enumerate()) <= before


def test_a_stopped_run_does_not_wait_for_input_that_never_comes():
    input_came, ran = threading.Event(), []

    def tasks():
        yield int
        input_came.wait(20)
        yield partial(ran.append, "too late")

    before = set(threading.enumerate())
    with closing(in_order(tasks(), 2)) as results:
        assert next(results) == 0
    input_came.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert not ran
