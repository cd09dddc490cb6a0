"""Rebuild the named curves and the photometric systems in xpcal/data: `python -m tools.build_systems`.

The curves and Vega come from speclite and astro-sedpy, and the systems from the tables that GaiaXPy ships.
"""

from ast import literal_eval
from configparser import ConfigParser
from dataclasses import replace
from importlib.resources import files

import numpy as np
from astropy.io import fits
from astropy.table import Table

from tools.dr3_tables import CONFIG
from xpcal.formats.stored.fits_container import encode_record
from xpcal.observables import BANDS, Spectra
from xpcal.photometry.magnitudes import Vega
from xpcal.photometry.passband import LIGHT_SPEED, Passband
from xpcal.photometry.systems import ColourEquation, Standards, System, SystemLibrary
from xpcal.products.models import load_model
from xpcal.products.passbands import library as bands
from xpcal.products.passbands import systems
from xpcal.products.passbands.filter_xml import read_filter_xml
from xpcal.spectra.simulation import Simulator

VEGA = "alpha_lyr_stis_011"

# The curve for each band of a system, where a library has the same filters. "-" is a band that has none.
CURVES = {
    "DECam": "decamDR1-g decamDR1-r decamDR1-i decamDR1-z decamDR1-Y",
    "Gaia_DR3_Vega": "gaiadr3-G gaiadr3-BP gaiadr3-RP",
    "Hipparcos_Tycho": "hipparcos_H hipparcos_B hipparcos_V",
    "HST_ACSWFC": "acs_wfc_f435w acs_wfc_f475w - acs_wfc_f555w acs_wfc_f606w acs_wfc_f625w acs_wfc_f775w "
    "acs_wfc_f814w acs_wfc_f850lp",
    "JKC": "bessell_U bessell_B bessell_V bessell_R bessell_I",
    "JWST_NIRCAM": "jwst_f070w jwst_f090w",
    "LSST": "lsst2016-u lsst2016-g lsst2016-r lsst2016-i lsst2016-z lsst2016-y",
    "PanSTARRS1": "panstarrs-g panstarrs-r panstarrs-i panstarrs-z panstarrs-y",
    "SDSS": "sdss2010-u sdss2010-g sdss2010-r sdss2010-i sdss2010-z",
    "Stromgren": "stromgren_u stromgren_v stromgren_b stromgren_y",
}


def library_curves():
    """Each curve of the two packages, with the package's name."""
    from sedpy.observate import Filter

    for path in sorted((files("speclite") / "data" / "filters").glob("*.ecsv")):
        table = Table.read(path)
        yield Passband(path.stem, table["wavelength"].quantity.to_value("nm"), table["response"].value), "speclite"
    for path in sorted((files("sedpy") / "data" / "filters").glob("*.par")):
        curve = Filter(path.stem)
        wavelength = curve.wavelength / 10
        if path.stem == "hipparcos_B":
            # The file's first row has 500 Å for 3500 Å, which would give the band a tail to 50 nm.
            wavelength[0] = max(wavelength[0], 350.0)
        yield Passband(path.stem, wavelength, curve.transmission), "astro-sedpy"


def curve_library() -> bands.CurveLibrary:
    """The curves that lie mostly within Gaia's range."""
    kept = [(curve, package) for curve, package in library_curves() if curve.share_outside(330, 1050) < 0.5]
    kept.sort(key=lambda pair: pair[0].name.lower())
    samples = []
    for curve, _ in kept:
        response = np.maximum(curve.response, 0) / curve.response.max()
        lit = np.convolve(response > 0, [1, 1, 1], "same") > 0
        samples.append(np.array([curve.wavelength[lit], response[lit]], np.float32))
    table = fits.getdata(files("sedpy") / "data" / f"{VEGA}.fits")
    optical = (table["WAVELENGTH"] > 2500) & (table["WAVELENGTH"] < 15000)
    wavelength, flux = (table[column][optical].astype(float) for column in ("WAVELENGTH", "FLUX"))
    return bands.CurveLibrary(
        tuple(curve.name for curve, _ in kept),
        tuple(package for _, package in kept),
        tuple(np.cumsum([0, *(part.shape[1] for part in samples)]).tolist()),
        np.hstack(samples),
        Vega(f"CALSPEC {VEGA}", wavelength / 10, flux * 1e-2),
    )


def published_system(name: str) -> System:
    label = "".join(part.capitalize() for part in name.split("_"))
    system = read_filter_xml(str(CONFIG / "filters" / f"XpFilter_{label}_v375wiv142r.xml"))
    return replace(
        system,
        name=name,
        colour_equation=_colour_equation(label, system.band_names),
        error_factors=_error_factors(label, system.band_names),
        curves=tuple(curve.strip("-") for curve in CURVES.get(name, "").split()),
    )


def _colour_equation(label, names):
    parser = ConfigParser()
    if not parser.read(CONFIG / "colour_eq_files" / f"{label}_colour_eq.ini"):
        return None
    entry = parser[label]
    return ColourEquation(
        names.index(entry["FILTER"]),
        tuple(names.index(name) for name in entry["COLOUR_INDEX"].split("-")),
        tuple(literal_eval(entry["COLOUR_RANGE"])),
        literal_eval(entry["POLY_COEFFICIENTS"]),
    )


def _error_factors(label, names):
    path = CONFIG / "correction_tables" / f"DIDREQ-465-{label}-correction-factors.csv"
    if not path.exists():
        return None
    table = Table.read(path)
    columns = ["min_Gmag_bin", "max_Gmag_bin", *(f"factor_{name}" for name in names)]
    return np.column_stack([table[column].value for column in columns])


def standards(vega: Vega) -> Standards:
    flux = np.array([vega.flux, LIGHT_SPEED / vega.wavelength**2, np.ones(len(vega.flux))])
    xp = Simulator(load_model("dr3")).coefficients(Spectra(np.arange(3), vega.wavelength, flux))
    return Standards(*np.stack([xp.bands[band].values for band in BANDS], axis=1), vega.origin)


def main() -> None:
    curves = curve_library()
    bands.PATH.write_bytes(encode_record(curves, bands.KIND))
    published = {name: published_system(name) for name in (CONFIG / "available_systems.txt").read_text().split()}
    systems.PATH.write_bytes(encode_record(SystemLibrary(published, standards(curves.vega)), systems.KIND))


if __name__ == "__main__":
    main()
