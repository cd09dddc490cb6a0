"""Photometry as a table, and the words that say what its numbers mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from xpcal.arrays import AnyArray
from xpcal.errors import UsageError
from xpcal.formats.writers.output_table import Column, Meta, Table
from xpcal.photometry.magnitudes import AB, VEGA, Band, colour_errors, magnitude_errors, magnitudes
from xpcal.products import units
from xpcal.spectra.projection import Projected

_UNITS = {AB: units.FLUX_NU_UNIT, VEGA: units.FLUX_UNIT}
_SPOKEN_UNITS = {AB: "W/m2/Hz", VEGA: "W/m2/nm"}
_PRODUCT_UNITS = ("W**2.m**-4.nm**-2", "W**2.m**-4.nm**-1.Hz**-1", "W**2.m**-4.Hz**-2")


def photometry_table(
    source_id: AnyArray,
    bands: Sequence[Band],
    result: Projected,
    colours: Sequence[tuple[int, int]] = (),
    covariance: bool = False,
) -> Table:
    """Four columns for each band, then two for each colour, then the covariance of each pair of fluxes."""
    assert result.error is not None
    mag = magnitudes(result.flux, np.array([band.zero_point for band in bands]))
    mag_error = magnitude_errors(result.flux, result.error)
    found: dict[str, tuple[Column, str]] = {}
    for index, band in enumerate(bands):
        found[f"{band.name}_mag"] = mag[:, index], "mag"
        found[f"{band.name}_mag_error"] = mag_error[:, index], "mag"
        found[f"{band.name}_flux"] = result.flux[:, index], _UNITS[band.scale]
        found[f"{band.name}_flux_error"] = result.error[:, index], _UNITS[band.scale]
    if result.covariance is not None:
        for first, second in colours:
            name = f"{bands[first].name}_minus_{bands[second].name}"
            found[name] = mag[:, first] - mag[:, second], "mag"
            found[f"{name}_error"] = colour_errors(result.flux, result.covariance, first, second), "mag"
        for (first, one), (second, other) in combinations(enumerate(bands), 2) if covariance else ():
            unit = _PRODUCT_UNITS[(one.scale, other.scale).count(AB)]
            found[f"{one.name}_{other.name}_flux_covariance"] = result.covariance[:, first, second], unit
    columns = {"source_id": source_id} | {name: column for name, (column, _) in found.items()}
    return Table(columns, {name: unit for name, (_, unit) in found.items()})


def with_plain_names(bands: Sequence[Band]) -> list[Band]:
    """The bands under names that SQL and STILTS take as they are: letters, digits and underscores, a letter first."""
    plain: dict[str, Band] = {}
    for band in bands:
        name = re.sub(r"[^A-Za-z0-9_]", "_", band.name)
        name = name if name[0].isalpha() else f"band_{name}"
        # Both ignore letter case, so a band r beside a band R must be refused too.
        if name.lower() in plain:
            raise UsageError(f"with --plain-names, two bands would be called {name}; rename one with --band NAME=FILE")
        plain[name.lower()] = replace(band, name=name)
    return list(plain.values())


def photometry_meta(bands: Sequence[Band]) -> Meta:
    """The zero point of each band, and where it comes from."""
    meta: Meta = {}
    for band in bands:
        meta |= {f"{band.name}_zero_point": band.zero_point, f"{band.name}_scale": band.origin}
    return meta


def photometry_legend(bands: Sequence[Band]) -> list[str]:
    """What `photometry_meta` and the units say, in a line for each run of bands on one scale."""
    lines = []
    for (scale, origin), run in groupby(bands, lambda band: (band.scale, band.origin)):
        points = {band.name: f"{band.zero_point:.4f}" for band in run}
        listed = ", ".join(f"{name} {point}" for name, point in points.items())
        if len(points) > 1 and len(set(points.values())) == 1:
            (first, point), *_, (last, _) = points.items()
            listed = f"{first} to {last} {point}"
        lines.append(f"mag = ZP - 2.5 log10(flux in {_SPOKEN_UNITS[scale]}), with ZP {listed} ({origin})")
    return lines
