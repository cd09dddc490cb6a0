"""The TOML file that holds the schedule of a fit. xpcal/data/stages.toml is the default, and describes each key."""

import math
import tomllib
from collections.abc import Callable, Collection
from dataclasses import asdict, fields
from difflib import get_close_matches
from typing import Any, TypeVar

from xpcal.calibration.schedule import ENSEMBLES, GROUPS, ROLES, Noise, Priors, Schedule, Solver, Stage, Step
from xpcal.calibration.solvers import FEWEST_WALKERS
from xpcal.data import FOLDER
from xpcal.errors import DataError
from xpcal.formats.files.encoding import read_text
from xpcal.formats.files.streams import label_of
from xpcal.observables import BANDS

DEFAULT_STAGES = FOLDER / "stages.toml"

_Value = TypeVar("_Value")
_MAX_RESPONSE_TERMS = 120  # two splines for each pixel of a window, which is finer than the data
# The upper limits are far above any use, and only keep a slip of the finger from running for days.
_SOLVER_COUNTS = {"evaluations": (1, 10_000), "generations": (1, 1_000_000), "walkers": (FEWEST_WALKERS, 10_000)}


def load_schedule(path: str | None = None) -> Schedule:
    """The schedule in a file, or the default one."""
    path = path or str(DEFAULT_STAGES)
    text = read_text(path)
    try:
        document = _table(tomllib.loads(text), "the file", ("stage", "noise", "priors", "solver"))
        stages = enumerate(_list(document.get("stage", []), "stage"), 1)
        schedule = Schedule(
            tuple(_stage(table, f"stage {number}") for number, table in stages),
            _settings(Noise, document.get("noise", {}), "[noise]"),
            _settings(Priors, document.get("priors", {}), "[priors]"),
            _solver(document.get("solver", {})),
        )
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{label_of(path)}: is not TOML ({error}); start from `xpcal fit --print-stages`") from error
    except DataError as error:
        raise DataError(f"{label_of(path)}: {error}") from error
    if not schedule.stages:
        raise DataError(f"{label_of(path)}: has no [[stage]]; start from `xpcal fit --print-stages`")
    return schedule


def _stage(value: Any, place: str) -> Stage:
    table = _table(value, place, [field.name for field in fields(Stage)])
    if "steps" not in table:
        raise DataError(f'{place} has no steps; give it steps = [{{ free = ["response"] }}] or the like')
    at = {key: f"{place}: {key}" for key in (field.name for field in fields(Stage))}
    stage = Stage(
        name=str(table.get("name", place)),
        steps=tuple(_step(step, at["steps"]) for step in _list(table["steps"], at["steps"])),
        lsf_order=_by_band(table.get("lsf_order", [0, 0]), at["lsf_order"], _order),
        response_terms=_by_band(table.get("response_terms", 0), at["response_terms"], _response_terms),
        dispersion_degree=_whole(table.get("dispersion_degree", 1), at["dispersion_degree"], 0, 6),
        cycles=_whole(table.get("cycles", 1), at["cycles"], 1, 100),
        core_only=_flag(table.get("core_only", False), at["core_only"]),
        total_least_squares=_flag(table.get("total_least_squares", False), at["total_least_squares"]),
        avoid=tuple(_positive(line, at["avoid"]) for line in _list(table.get("avoid", []), at["avoid"])),
    )
    for group, key in ("lsf", "lsf_order"), ("response", "response_terms"):
        if key not in table and any(group in step.free for step in stage.steps):
            raise DataError(f"{place} frees {group}, but has no {key}; give it one")
    return stage


def _step(value: Any, place: str) -> Step:
    table = _table(value, place, ("free", "calibrators"))
    free = tuple(_word(group, f"{place}: free", GROUPS) for group in _list(table.get("free", []), f"{place}: free"))
    return Step(free, _word(table.get("calibrators", "all"), f"{place}: calibrators", ROLES))


def _settings(kind: Any, value: Any, place: str) -> Any:
    table = _table(value, place, [field.name for field in fields(kind)])
    read = {field.name: _flag if field.type is bool else _positive for field in fields(kind)}
    return kind(**{key: read[key](given, f"{place} {key}") for key, given in table.items()})


def _solver(value: Any) -> Solver:
    table = asdict(Solver()) | _table(value, "[solver]", [field.name for field in fields(Solver)])
    return Solver(
        **{key: _whole(table[key], f"[solver] {key}", *limits) for key, limits in _SOLVER_COUNTS.items()},
        decorrelate=_flag(table["decorrelate"], "[solver] decorrelate"),
        ensemble=_word(table["ensemble"], "[solver] ensemble", ENSEMBLES),
    )


def _by_band(value: Any, place: str, read: Callable[[Any, str], _Value]) -> dict[str, _Value]:
    table = _table(value, place, BANDS) if isinstance(value, dict) else dict.fromkeys(BANDS, value)
    if len(table) < len(BANDS):
        raise DataError(f"{place} lacks a band; give each of {', '.join(BANDS)}, or one value for both")
    return {band: read(table[band], place) for band in BANDS}


def _order(value: Any, place: str) -> tuple[int, int]:
    if not isinstance(value, list) or len(value) != 2:
        raise DataError(f"{place} is {value!r}; give two whole numbers, such as [7, 3]")
    return _whole(value[0], place, 0, 100), _whole(value[1], place, 0, 100)


def _response_terms(value: Any, place: str) -> int:
    return 0 if value == 0 else _whole(value, place, 3, _MAX_RESPONSE_TERMS)


def _table(value: Any, place: str, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise DataError(f"{place} holds {value!r}; give a table with the keys {', '.join(keys)}")
    for key in value:
        if key not in keys:
            hint = "".join(f"did you mean {close}? " for close in get_close_matches(key, list(keys), 1))
            raise DataError(f"{place} has the unknown key {key!r}; {hint}its keys are {', '.join(keys)}")
    return value


def _list(value: Any, place: str) -> list[Any]:
    if not isinstance(value, list):
        remedy = "head each stage [[stage]]" if place == "stage" else "put it in square brackets"
        raise DataError(f"{place} is not a list; {remedy}")
    return value


def _word(value: Any, place: str, words: tuple[str, ...]) -> str:
    if value not in words:
        raise DataError(f"{place} has {value!r}; give one of {', '.join(words)}")
    return str(value)


def _whole(value: Any, place: str, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise DataError(f"{place} is {value!r}; give a whole number from {low} to {high}")
    return value


def _positive(value: Any, place: str) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise DataError(f"{place} is {value!r}; give a number above zero")
    return float(value)


def _flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise DataError(f"{place} is {value!r}; give true or false")
    return value
