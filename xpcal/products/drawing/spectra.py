"""Gathered sources as panels: calibrated with each model, set against their references, and in the user's units."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xpcal.errors import DataError, warn
from xpcal.observables import GRID, Spectra, Xp, join_xp
from xpcal.plotting.chart import Line, Mark, Panel
from xpcal.plotting.spectra import Curve, Source, curve_of, internal_pair, sources_panel
from xpcal.products.drawing.marks import Marks, found_marks
from xpcal.products.drawing.pages import Drawing, listed
from xpcal.products.drawing.scales import in_units, scales_of
from xpcal.products.drawing.settings import Settings
from xpcal.products.drawing.sources import Entry, Key, Pool, Sources
from xpcal.products.passbands.curve_file import PassbandFile
from xpcal.spectra.degrading import at_xp_resolution
from xpcal.spectra.sampling import ecs_operator
from xpcal.spectra.saturation import SATURATED, Brightness

_SAME_STAR = 3.0
"""A reference that differs from XP by more than this factor is in another unit, or of another star."""

Versions = dict[str, Spectra]
"""The spectra of one source, by the model or the file that each comes from."""


def spectra_drawing(sources: Sources, marks: Marks, passbands: Panel | None, settings: Settings) -> Drawing:
    """Gaia's spectra with the SEDs as their references, or else the SEDs alone."""
    pool = sources.gaia if sources.gaia.entries else sources.seds
    seds = sources.seds.entries if pool is sources.gaia else {}
    versions = _calibrated(pool, settings, sources.notes)
    marks = marks or (found_marks(pool, settings) if settings.lines else {})
    references = {key: [_reference(entry, key) for entry in entries] for key, entries in seds.items()}
    drawn, loose, labels = [], _loose(pool, references), _labels(pool, settings)
    for key, entries in pool.entries.items():
        own = [each for other in references if _is_same(other, key, entries) for each in references[other]]
        compared = own or loose * (len(pool.entries) == 1)
        curves = tuple(curve_of(spectra, 0, name) for name, spectra in versions[key].items())
        residuals = _residuals(versions[key], *compared[0]) if compared else ()
        if len(compared) > 1:
            warn(f"of {len(compared)} references, the residuals are against the first, {compared[0][1][0].version}")
        pairs = tuple(pair for _, pair in own + loose)
        drawn.append(Source(labels[key], curves, pairs, residuals, marks.get(key[0], ())))
    if loose and len(drawn) > 1:
        warn(
            f"no residuals against {loose[0][1][0].version}, which could be the reference of any source; choose one "
            "with --id, or name the file after its source's id"
        )
    drawn, scales = _converted(drawn, settings), scales_of(settings)
    panels = [sources_panel(group, scales) for group in ([[one] for one in drawn] if settings.each else [drawn])]
    rows = [[replace(panel, below=(*panel.below, passbands)) if passbands else panel] for panel in panels]
    notes = [pool.count.note("sources"), sources.seds.count.note("references") * bool(seds)]
    return Drawing(rows, ", ".join(filter(None, notes)), _files(pool), _details(pool, settings), "Spectra")


def internal_drawing(pool: Pool, settings: Settings) -> Drawing:
    """BP beside RP."""
    labels = _labels(pool, settings)
    repeated = any(len(entries) > 1 for entries in pool.entries.values())
    drawn = [
        (labels[key], {entry.file * repeated: entry.data for entry in entries}) for key, entries in pool.entries.items()
    ]
    rows = [internal_pair(group, settings.log) for group in ([[one] for one in drawn] if settings.each else [drawn])]
    return Drawing(rows, pool.count.note("sources"), _files(pool), subject="Internal spectra")


def passbands_panel(curves: Sequence[PassbandFile], settings: Settings) -> Panel:
    """The curves on the scales that their files give them."""
    scales = scales_of(settings)
    labels = [f"{curve.stem} {curve.part}".strip() for curve in curves]
    pairs = zip(curves, labels, strict=True)
    lines = [Line(curve.wavelength * scales.per_nanometre, curve.response, label) for curve, label in pairs]
    return Panel("", scales.x_label, "Response", lines)


def _calibrated(pool: Pool, settings: Settings, notes: Counter[str]) -> dict[Key, Versions]:
    """The spectra of each source, with coefficients sampled by each model, and without their dust."""
    held = [(key, entry) for key, entries in pool.entries.items() for entry in entries]
    coefficients = [entry for _, entry in held if isinstance(entry.data, Xp)]
    by_model: dict[int, Versions] = {id(entry): {} for _, entry in held}
    if coefficients:
        xp = join_xp([entry.data for entry in coefficients])
        notes[SATURATED] += Brightness.of(next(iter(settings.models.values()))).saturated(xp)
        for name, model in settings.models.items():
            result = ecs_operator(model, GRID).apply(xp)
            spectra = Spectra(xp.source_id, GRID, result.flux, result.error)
            for row, entry in enumerate(coefficients):
                by_model[id(entry)][name] = spectra.take(slice(row, row + 1))
    elif settings.model_names:
        warn(
            "--model has no effect on spectra that are calibrated already; give XP coefficients, or pass XP_SAMPLED "
            "through `xpcal sample-ecs --model` first"
        )
    # A file is part of a version's name where it tells the spectra of some source apart.
    files_differ = any(len(entries) > 1 for entries in pool.entries.values())
    versions: dict[Key, Versions] = {key: {} for key in pool.entries}
    for key, entry in held:
        own = by_model[id(entry)] or {"": entry.data}
        for model_name, spectra in own.items():
            is_told = len(own) > 1 or (files_differ and len(coefficients) < len(held))
            name = ", ".join(filter(None, (entry.file * files_differ, model_name * is_told)))
            versions[key][name] = _without_dust(spectra, entry, pool, settings)
    return versions


def _without_dust(spectra: Spectra, entry: Entry, pool: Pool, settings: Settings) -> Spectra:
    if not settings.dust:
        return spectra
    if all(np.isnan(each.ebv) for entries in pool.entries.values() for each in entries):
        raise DataError(f"{entry.file}: no source has an E(B-V) in a column {settings.dust.ebv.given}; give a number")
    return settings.dust.law.redden(spectra, np.array([-entry.ebv]))


_Reference = tuple[Spectra, tuple[Curve, Curve]]
"""An SED, and its curves as it is given and at XP's resolution."""


def _reference(entry: Entry, key: Key) -> _Reference:
    sed = entry.data
    name = entry.name or (entry.file if key[0] in entry.file else key[0])
    [degraded] = at_xp_resolution(sed, GRID)
    if not np.isfinite(degraded).any():
        raise DataError(
            f"{entry.file}: covers {sed.wavelength[0]:g} to {sed.wavelength[-1]:g} nm, too little of XP's "
            f"{GRID[0]:g} to {GRID[-1]:g} nm for a reference; check --wave-unit"
        )
    return sed, (curve_of(sed, 0, name), Curve(GRID, degraded))


def _is_same(reference: Key, key: Key, entries: list[Entry]) -> bool:
    """Whether a reference's id, which may be the stem of its file, is a source's id or name."""
    return _letters(reference[0]) in {_letters(text) for text in (key[0], *(each.name for each in entries)) if text}


def _letters(text: str) -> str:
    return "".join(letter for letter in text.casefold() if letter not in " _")


def _loose(pool: Pool, references: dict[Key, list[_Reference]]) -> list[_Reference]:
    """The references that are no source's own."""
    return [
        reference
        for other, own in references.items()
        if other not in pool.met and not any(_is_same(other, key, entries) for key, entries in pool.entries.items())
        for reference in own
    ]


def _residuals(versions: Versions, sed: Spectra, curves: tuple[Curve, Curve]) -> tuple[Curve, ...]:
    residuals = []
    for name, spectra in versions.items():
        curve = curve_of(spectra, 0, name)
        [expected] = at_xp_resolution(sed, curve.x)
        level = np.where(expected > 0, expected, np.nan) / 100
        residuals.append(
            Curve(curve.x, curve.y / level - 100, None if curve.error is None else curve.error / level, name)
        )
    ratios = residuals[0].y[np.isfinite(residuals[0].y)] / 100 + 1
    if len(ratios) and not 1 / _SAME_STAR < (ratio := np.median(ratios)) < _SAME_STAR:
        warn(
            f"source {next(iter(versions.values())).source_id[0]} has {ratio:.3g} times the flux of "
            f"{curves[0].version}; check that it is the same star, and its --flux-unit"
        )
    return tuple(residuals)


def _converted(sources: list[Source], settings: Settings) -> list[Source]:
    """In the units of the axes. A reference that several sources share stays one object."""
    pairs = {id(pair): pair for source in sources for pair in source.references}
    pairs = {key: (in_units(given, settings), in_units(degraded, settings)) for key, (given, degraded) in pairs.items()}
    stretch = scales_of(settings).per_nanometre
    return [
        replace(
            source,
            curves=tuple(in_units(curve, settings) for curve in source.curves),
            references=tuple(pairs[id(pair)] for pair in source.references),
            marks=tuple(Mark(mark.x * stretch, mark.label) for mark in source.marks),
        )
        for source in sources
    ]


def _labels(pool: Pool, settings: Settings) -> dict[Key, str]:
    """Each source's name where it has one. A title has room for the id too, and a legend adds it where names repeat."""
    names = {key: next((entry.name for entry in own if entry.name), "") for key, own in pool.entries.items()}
    counts, has_room, labels = Counter(names.values()), settings.each or len(names) == 1, {}
    for key, name in names.items():
        source = key[0] + f" ({key[1] + 1})" * bool(key[1])
        labels[key] = source if name in ("", key[0]) else f"{name} ({source})" if has_room or counts[name] > 1 else name
    return labels


def _files(pool: Pool) -> list[str]:
    return list(dict.fromkeys(entry.file for entries in pool.entries.values() for entry in entries))


def _details(pool: Pool, settings: Settings) -> str:
    details = []
    if any(isinstance(entry.data, Xp) for entries in pool.entries.values() for entry in entries):
        details.append(f"calibrated with {listed(list(settings.models))}")
    if dust := settings.dust:
        amount = f"from {dust.ebv.given}" if dust.ebv.columns else f"= {dust.ebv.given:g}"
        details.append(f"dereddened by E(B−V) {amount} ({dust.law.name}, Rv = {dust.law.rv:g})")
    return ", ".join(details)
