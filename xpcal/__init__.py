"""External calibration of Gaia BP/RP spectra, after Montegriffo et al. 2023, A&A 674, A3.

The names in `__all__` are the Python API. They are loaded when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xpcal import moved

if TYPE_CHECKING:
    from xpcal.api import load_model, read, sample_ecs, sample_ics, simulate, synphot

__version__ = "0.2.0"
__all__ = ["load_model", "read", "sample_ecs", "sample_ics", "simulate", "synphot"]

moved.install()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("xpcal.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
