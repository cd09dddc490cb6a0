"""The paths at which releases offered modules and names that have since moved.

A program that imports from an old path gets the very module or object that the new one holds. Nothing is imported
until it is asked for. Paths are given without the leading `xpcal.`.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

MODULES = {
    "batches": "observables",
    "calibration.black_bodies": "refinement.black_bodies",
    "calibration.error_fit": "refinement.error_fit",
    "calibration.locator": "model.locator",
    "calibration.regression": "refinement.regression",
    "calibration.residuals": "refinement.term_fit",
    "calibration.terms": "model.terms",
    "calibration.uncertainty": "model.uncertainty",
    "cli.band_choice": "products.passbands.choice",
    "cli.build_lsf_bases": "cli.commands.build_lsf_bases",
    "cli.calibrator_input": "products.lists.calibrators",
    "cli.check_input": "validation.inputs",
    "cli.checking": "cli.commands.validate.checking",
    "cli.convert": "cli.commands.convert",
    "cli.fit": "cli.commands.fit",
    "cli.fit_summary": "cli.commands.fit.summary",
    "cli.folder": "cli.pipeline",
    "cli.info": "cli.commands.info",
    "cli.invert": "cli.commands.invert",
    "cli.matching": "validation.matching",
    "cli.plot": "cli.commands.plot",
    "cli.plot_input": "products.drawing",
    "cli.sample_ecs": "cli.commands.sample_ecs",
    "cli.sample_ics": "cli.commands.sample_ics",
    "cli.sampling": "runner.jobs.sampling",
    "cli.simulate": "cli.commands.simulate",
    "cli.summaries": "cli.commands.info.summaries",
    "cli.synphot": "cli.commands.synphot",
    "cli.validate": "cli.commands.validate",
    "formats.anything": "products.any_file",
    "formats.atomic": "formats.files.atomic",
    "formats.bands": "products.passbands.library",
    "formats.batch": "products.reading",
    "formats.cells": "formats.readers.cells",
    "formats.conversion": "products.conversion",
    "formats.encoding": "formats.files.encoding",
    "formats.fields": "formats.readers.fields",
    "formats.filter_xml": "products.passbands.filter_xml",
    "formats.grid": "products.spectra.grid",
    "formats.inputs": "formats.readers.containers",
    "formats.kinds": "products.kinds",
    "formats.lists": "products.lists.loaded",
    "formats.models": "products.models",
    "formats.output": "formats.writers.destination",
    "formats.passbands": "products.passbands.curve_file",
    "formats.photometry": "products.photometry",
    "formats.record_file": "formats.stored.fits_container",
    "formats.records": "formats.stored.flattening",
    "formats.samples": "products.spectra.samples",
    "formats.schema": "formats.writers.schema",
    "formats.spectra": "products.spectra.reader",
    "formats.spelling": "formats.readers.spelling",
    "formats.stages": "products.stages",
    "formats.streams": "formats.files.streams",
    "formats.survey": "products.survey",
    "formats.systems": "products.passbands.systems",
    "formats.table": "formats.writers.output_table",
    "formats.table_input": "formats.readers.input_table",
    "formats.tables": "products.tabulation",
    "formats.units": "products.units",
    "formats.wavelengths": "products.spectra.wavelengths",
    "formats.xml_events": "formats.files.xml_events",
    "formats.xp": "products.xp",
    "instrument.ensemble": "model.ensemble",
    "inversion.bases": "model.hermite_inverse",
    "inversion.estimator": "refinement.estimator",
    "inversion.regularised": "refinement.regularised",
    "inversion.resolution": "spectra.resolution",
    "inversion.tabulated": "model.regularised_inverse",
    "spectra.g_magnitude": "photometry.g_magnitude",
    "spectra.magnitudes": "photometry.magnitudes",
    "spectra.passband": "photometry.passband",
    "spectra.photometry": "photometry.photometer",
    "spectra.systems": "photometry.systems",
}
"""Where each module that moved is now."""

NAMES = {
    "cli.commands.info.summaries": {"model_lines": "cli.commands.info.stored", "lsf_lines": "cli.commands.info.stored"},
    "cli.options": {
        "colour_splits": "photometry.magnitudes",
        "wave_unit": "cli.spectra_options",
        "flux_unit": "cli.spectra_options",
        "spectra_units": "cli.spectra_options",
    },
    "cli.pipeline": {"MANIFEST": "runner.folder", "streaming": "cli.streaming"},
    "cli.provenance": {"model_meta": "products.models"},
    "formats.readers.containers": {"tables_of_kind": "products.finding"},
    "runner.jobs.sampling": {
        "error_options": "cli.options",
        "calibration_errors": "cli.options",
        "xp_reader": "products.xp",
    },
    "validation.comparison": {"GRID": "observables"},
}
"""By today's path of a module, the names that have left it: each leads to `module`, or to `module:new_name`."""

_PREFIX = "xpcal."


class _Alias:
    """Loads an old path as the module at its new one."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PREFIX + MODULES[module.__name__.removeprefix(_PREFIX)])


class _Finder:
    """Takes up the modules in the two tables, and leaves every other import alone."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        short = name.removeprefix(_PREFIX) if name.startswith(_PREFIX) else ""
        if short in MODULES:
            return ModuleSpec(name, _Alias())  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if short in NAMES else None
        if spec:
            spec.loader.create_module = _with_departed_names  # type: ignore[union-attr, method-assign]
        return spec


def _with_departed_names(spec: ModuleSpec) -> ModuleType:
    module = ModuleType(spec.name)
    vars(module)["__getattr__"] = partial(_departed, spec.name)
    return module


def _departed(module: str, name: str) -> Any:
    if not (place := NAMES[module.removeprefix(_PREFIX)].get(name)):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    path, _, new_name = place.partition(":")
    return getattr(import_module(_PREFIX + path), new_name or name)


def install() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _Finder())
