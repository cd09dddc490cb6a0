"""The Python API, which `xpcal` itself exports. docs/python.md describes it."""

from xpcal.api.functions import load_model, read, sample_ecs, sample_ics, simulate, synphot

__all__ = ["load_model", "read", "sample_ecs", "sample_ics", "simulate", "synphot"]
