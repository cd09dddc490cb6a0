"""A real Dask scheduler and its worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from distributed import Client


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def started(*arguments, stderr=subprocess.DEVNULL, **options):
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=stderr, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(folder, workers, env=None):
    """Yields the scheduler's address, and the processes of the scheduler and of each worker, which all get `env`."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask, card = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    card.unlink(missing_ok=True)
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                started(*dask, "scheduler", *local, "--port", "0", "--scheduler-file", card, env=env, cwd="/")
            )
        ]
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(workers):
            options = ["--nthreads", "1", "--no-nanny", "--local-directory", folder]
            processes.append(stack.enter_context(started(*dask, "worker", address, *local, *options, cwd="/", env=env)))
        with Client(address) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, processes
