"""Timing whole processes, in the current folder, on inputs that are made when they are first needed."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from tests.support import ROOT

BY_CPU = os.environ.get("BENCH_CLOCK") == "cpu"
_MOST_RUNS, _ENOUGH_SECONDS = 15, 6.0
_CLOSE_RUNS = 30
"""For a figure near its target. A shared machine can be slow for a minute, and each command needs a quiet moment."""


@dataclass(frozen=True)
class Command:
    """A command line, with the folder that it imports xpcal from."""

    words: tuple[str, ...]
    root: Path = ROOT

    def __call__(self, *words):
        return Command((*self.words, *map(str, words)), self.root)

    def on(self, form, count):
        """With an input of `count` sources."""
        return self(*["--inputs-from"] * form.endswith(".list"), made(form, count))


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def made(form, count):
    """The path of an input. Another process writes it, since a child's peak memory starts from its parent's."""
    path = Path(f"{count}.{form}")
    if not path.exists():
        wanted = {size: Path(f"{size}.{form}").absolute() for size in (count, 1)}
        words = [str(word) for size, target in wanted.items() if not target.exists() for word in (target, size)]
        subprocess.run([sys.executable, "-m", "tests.bench.inputs", *words], cwd=ROOT, check=True)
        os.sync()
    return path


def run_once(command, stdin=None, by_cpu=BY_CPU):
    for output in Path().glob("out.*"):
        output.unlink()
    environment, start = os.environ | {"PYTHONPATH": str(command.root)}, time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command.words, stdin=stdin, stdout=log, stderr=log, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime if by_cpu else time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(command.words)} failed:\n{log.read().decode()[-2000:]}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def best(*commands, close=False):
    """The least time and the most memory of each. They take turns, so that a slow spell of the machine hits all.

    A command that is None, as the release's are where it is absent, has None for its cost.
    """
    runs = {command: [] for command in commands if command}
    for _ in range(_CLOSE_RUNS if close else _MOST_RUNS):
        for command, costs in runs.items():
            if close or sum(cost.seconds for cost in costs) < _ENOUGH_SECONDS:
                costs.append(run_once(command))
    return [
        command and Cost(min(cost.seconds for cost in runs[command]), max(cost.megabytes for cost in runs[command]))
        for command in commands
    ]


def rates(count, *runs, close=False):
    """Sources a second of each pair of a command and a form of input.

    A rate is the extra sources over an input of one, divided by the extra time.
    """
    commands = [command and command.on(form, size) for command, form in runs for size in (1, count)]
    costs = best(*commands, close=close)
    return [
        one and (count - 1) / (many.seconds - one.seconds) for one, many in zip(costs[::2], costs[1::2], strict=True)
    ]
