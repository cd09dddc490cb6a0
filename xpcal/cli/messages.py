"""Everything that goes to standard error: errors, warnings, summaries and progress."""

import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import click

from xpcal.errors import GuessWarning, XpcalWarning

Function = TypeVar("Function", bound=Callable[..., Any])
Progress = Callable[[float | None, str], None]
"""Takes the share that is done, if it is known, and a few words on where things stand."""

_BAR_DELAY = 0.3  # s
_MOST_ALIKE = 3
_flags: set[str] = set()
_warned: dict[str, set[str]] = {}
_unshown: Counter[str] = Counter()


def verbosity_options(function: Function) -> Function:
    """-q, -v and --strict, which the command itself does not receive."""

    def remember(_context: click.Context, option: click.Parameter, given: bool) -> None:
        _flags.update([str(option.name)] if given else [])

    for names, text in (("-v --verbose", "Add detail and tracebacks."), ("-q --quiet", "Show errors only.")):
        add = click.option(
            *names.split(), is_flag=True, is_eager=True, expose_value=False, callback=remember, help=text
        )
        function = add(function)
    text = "Stop with an error wherever a guess about a file would give a warning."
    add = click.option("--strict", is_flag=True, is_eager=True, expose_value=False, callback=_be_strict, help=text)
    return add(function)


def _be_strict(_context: click.Context, _option: click.Parameter, given: bool) -> None:
    if given:
        _flags.add("strict")
        warnings.simplefilter("error", GuessWarning)


def say(message: str) -> None:
    """A summary for people, which -q silences."""
    if "quiet" not in _flags:
        _write(message)


def tell(message: str) -> None:
    """As `say`, for one line that may quote a file."""
    say(f"xpcal: {one_line(message)}")


def detail(message: str) -> None:
    """Shown only under -v."""
    if "verbose" in _flags:
        say(one_line(message))


def error(message: str) -> None:
    """One line, after the traceback of the exception being handled under -v."""
    if "verbose" in _flags and sys.exception():
        _write(traceback.format_exc().rstrip())
    _write(f"xpcal: error: {one_line(message)}")


def is_strict() -> bool:
    """Whether --strict was given."""
    return "strict" in _flags


def show_warnings_as_lines() -> None:
    """Show each of our warnings once, and those of libraries only under -v.

    One that differs from earlier ones only in its file is shown for the first few files, and then counted.
    """

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = one_line(str(message))
        alike = _warned.setdefault(text.partition(": ")[2] or text, set())
        if text not in alike:
            alike.add(text)
            is_shown = issubclass(category, XpcalWarning) and len(alike) <= _MOST_ALIKE
            _unshown[text.partition(": ")[2]] += issubclass(category, XpcalWarning) and not is_shown
            (say if is_shown else detail)(f"xpcal: warning: {text}")

    warnings.simplefilter("always", XpcalWarning)
    warnings.showwarning = show


def count_unshown_warnings() -> None:
    """Say how many more files drew each warning that was cut short."""
    for text, count in (+_unshown).items() if "verbose" not in _flags else ():
        say(f"xpcal: warning: and {count:,} more, which -v lists: {text}")
    _unshown.clear()


@contextmanager
def progress(title: str, enabled: bool = True) -> Iterator[Progress]:
    """A bar on a terminal, once the work has lasted long enough to need one."""
    start = time.monotonic()
    bars: list[Any] = []
    enabled = enabled and "quiet" not in _flags and sys.stderr.isatty()

    def update(share: float | None, status: str) -> None:
        if enabled and not bars and time.monotonic() - start > _BAR_DELAY:
            bars.append(stack.enter_context(_new_bar(title)))
        for bar in bars:
            bar.update(bar.task_ids[0], total=None if share is None else 1.0, completed=share, status=status)

    with ExitStack() as stack:
        yield update


def _new_bar(title: str) -> Any:
    from rich import progress as rich
    from rich.console import Console

    columns = (rich.BarColumn(), rich.TaskProgressColumn(), rich.TimeRemainingColumn())
    status = rich.TextColumn("{task.fields[status]}", markup=False)
    bar = rich.Progress(title, *columns, status, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(title, total=None, status="")
    return bar


def one_line(message: str) -> str:
    """Text from a file may hold newlines, or a terminal's control codes."""
    return "".join(letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in message)


def _write(text: str) -> None:
    with suppress(OSError):
        # In one piece, since threads may warn at the same moment.
        print(f"{text}\n", end="", file=sys.stderr, flush=True)
