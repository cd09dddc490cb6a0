"""The tasks of `files`, on a Dask cluster whose workers share the client's file system."""

import logging
import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from xpcal import __version__
from xpcal.errors import DataError, UsageError, warn
from xpcal.runner.files import FileResult, FileTask, run_file
from xpcal.runner.job import Job
from xpcal.runner.threads import single_threaded_blas

_CONNECT_SECONDS = 5


def run_files_on_cluster(
    job: Job, tasks: Sequence[FileTask], address: str
) -> Generator[tuple[int, FileResult], None, None]:
    """The index and the result of each task, as it ends. Dask gives the tasks of a lost worker to another."""
    try:
        import distributed
    except ImportError as error:
        raise UsageError("--scheduler needs Dask; install xpcal with its extra, as xpcal[cluster]") from error
    # Dask gives its client's logger a level of its own, and logs a traceback there when the scheduler goes.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise DataError(
            f"no Dask scheduler answers at {address}; check the address that `dask scheduler` printed"
        ) from error
    try:
        yield from _results(client, job, tasks, address)
    except DataError:
        raise
    except Exception as error:
        # Dask's exceptions for a broken connection have no base class in common.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise DataError(f"the scheduler at {address} was lost; start it and run this again to resume") from error
    finally:
        with suppress(Exception):
            client.close()


def _results(
    client: Any, job: Job, tasks: Sequence[FileTask], address: str
) -> Generator[tuple[int, FileResult], None, None]:
    from distributed import as_completed

    if not client.nthreads():
        warn(f"the scheduler at {address} has no workers yet; waiting for `dask worker {address}`")
    # A task, unlike scattered data, is made again if the worker that held it dies.
    shared, run = client.submit(bytes, pickle.dumps(job), pure=False), _portable_runner()
    futures = [client.submit(run, shared, pickle.dumps(_whole_paths(task)), __version__, pure=False) for task in tasks]
    indices = {future.key: index for index, future in enumerate(futures)}
    for future in as_completed(futures, loop=client.loop):
        index = indices[future.key]
        if future.cancelled():
            raise CancelledError
        if future.status == "error":
            error = future.exception()
            yield (
                index,
                FileResult(error=f"{tasks[index].source}: failed on its worker: {type(error).__name__}: {error}"),
            )
        elif isinstance(result := future.result(), str):
            raise DataError(f"{result}; install xpcal {__version__} for every worker, and run this again to resume")
        else:
            yield index, pickle.loads(result)


def _whole_paths(task: FileTask) -> FileTask:
    source = task.source.absolute() if isinstance(task.source, Path) else task.source
    return replace(task, source=source, output=task.output.absolute())


def _portable_runner() -> Callable[[bytes, bytes, str], bytes | str]:
    """A function that travels with its code, so that a worker without xpcal can still say what it lacks."""

    def run(job: bytes, task: bytes, version: str) -> bytes | str:
        from distributed import get_worker

        try:
            import xpcal

            if xpcal.__version__ != version:
                return f"the worker {get_worker().address} has xpcal {xpcal.__version__}"
            from xpcal.runner.cluster import run_pickled
        except Exception as error:
            return f"the worker {get_worker().address} cannot import xpcal ({error})"
        return run_pickled(job, task)

    return run


def run_pickled(job: bytes, task: bytes) -> bytes:
    """`run_file` on a worker. Pickles pass through a scheduler that need not have xpcal."""
    with single_threaded_blas():
        return pickle.dumps(run_file(pickle.loads(job), pickle.loads(task)))
