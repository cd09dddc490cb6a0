"""The mock's catalogue: the simulated spectra of sample_data/ at made-up places, in SQLite, which runs the ADQL."""

import csv
import math
import re
import sqlite3
import threading
from functools import cache

import numpy as np

from tests.support import SAMPLES

GD_71 = 3348071631670500736
PLEIADES = (56.75, 24.12)
SOURCE_COLUMNS = {
    "source_id": ("long", ""),
    "solution_id": ("long", ""),
    "designation": ("char", ""),
    "ra": ("double", "deg"),
    "dec": ("double", "deg"),
    "parallax": ("double", "mas"),
    "pmra": ("double", "mas.yr**-1"),
    "pmdec": ("double", "mas.yr**-1"),
    "ruwe": ("float", ""),
    "phot_g_mean_mag": ("float", "mag"),
    "bp_rp": ("float", "mag"),
    "phot_g_n_obs": ("short", ""),
    "has_xp_continuous": ("boolean", ""),
}
_SOLUTION = 4545469030156206080
_G_MAGS = (12, 10, 13, 11, 14, 15, 14.5, 17, 15, 16, 17)
_COLOURS = (0.82, 0.0, -0.4, 0.4, 1.2, 1.7, 2.5, -0.1, 0.6, 0.5, 0.7)
HOT_STAR, LACKS_BP = 2, 11
"""Two of the `spectra`."""


def xp_datatype(name):
    if name.endswith("_id") and not name.endswith("function_id"):
        return "long"
    if name.endswith("coefficients"):
        return "double*"
    if "coefficient_" in name:
        return "float*"
    return "float" if name.endswith(("deviation", "squared", "shrinking")) else "short"


@cache
def spectra():
    """The rows of stars.csv and quasars.csv as text, and then the first again with no BP."""
    rows = []
    for name in ("stars.csv", "quasars.csv"):
        with (SAMPLES / name).open() as file:
            rows += [row | {"solution_id": str(_SOLUTION)} for row in csv.DictReader(file)]
    return [*rows, {name: "" if name.startswith("bp_") else cell for name, cell in rows[0].items()}]


def ids_at(ra, dec):
    """Ids as Gaia makes them: the pixel of level 12 above a running number."""
    import astropy.units as u
    from astropy_healpix import lonlat_to_healpix

    pixels = lonlat_to_healpix(ra * u.deg, dec * u.deg, 2**12, order="nested")
    return [(int(pixel) << 35) + 128 * number for number, pixel in enumerate(pixels, 1)]


def separation(ra, dec, other_ra, other_dec):
    ra, dec, other_ra, other_dec = map(math.radians, (ra, dec, other_ra, other_dec))
    cosine = math.sin(dec) * math.sin(other_dec) + math.cos(dec) * math.cos(other_dec) * math.cos(ra - other_ra)
    return math.degrees(math.acos(min(cosine, 1)))


class Sky:
    """Sources 101–108 and 201–203 of sample_data/, GD 71, a cluster at the Pleiades, and a crowd far from them."""

    def __init__(self):
        self._lock = threading.Lock()
        self._database = database = sqlite3.connect(":memory:", check_same_thread=False)
        database.create_function("POINT", 3, lambda _, ra, dec: f"{ra} {dec}")
        database.create_function("CIRCLE", 4, lambda _, ra, dec, radius: f"{ra} {dec} {radius}")
        database.create_function("CONTAINS", 2, _contains)
        database.execute("ATTACH ':memory:' AS gaiadr3")
        database.execute(f"CREATE TABLE gaiadr3.gaia_source ({', '.join(SOURCE_COLUMNS)}, PRIMARY KEY (source_id))")
        database.execute("CREATE TABLE gaiadr3.xp_continuous_mean_spectrum (source_id INTEGER PRIMARY KEY, spectrum)")
        self.spectrum_of, self.position_of = {}, {}
        for index, row in enumerate(spectra()[:LACKS_BP]):
            self._add(int(row["source_id"]), 45 + index / 100, 0.1, index)
        self._add(GD_71, 88.115437, 15.886239, HOT_STAR, parallax=19.56)
        self.lacks_bp, self.without_xp = 301, 302
        self._add(self.lacks_bp, 45.2, 0.1, LACKS_BP)
        self._add(self.without_xp, 45.3, 0.1, None)
        self.cluster = self._scatter(PLEIADES, 0.7, 40, lambda number: number % 8 if number % 5 else None)
        self.crowd = self._scatter((200.0, -40.0), 1.0, 5000, lambda number: number % 8)
        self.names = {
            "gd71": ([GD_71], self.position_of[GD_71]),
            "wd0549+158": ([GD_71], self.position_of[GD_71]),
            "gd153": ([108], self.position_of[108]),
            "3c273": ([201], self.position_of[201]),
            "bd+284211": ([103], self.position_of[103]),
            "barnard'sstar": ([107], self.position_of[107]),
            "m45": ([], PLEIADES),
            "unmatched1": ([], self.position_of[102]),
            "pair1": ([104, 105], self.position_of[104]),
        }
        """By their spelling in lower case with no spaces: the DR3 ids and the position that SIMBAD would give."""

    def query(self, adql):
        """The names and the rows of a result. ADQL is SQL, but for TOP and the geometry."""
        if top := re.match(r"\s*SELECT\s+TOP\s+(\d+)(.*)", adql, re.IGNORECASE | re.DOTALL):
            adql = f"SELECT {top[2]} LIMIT {top[1]}"
        with self._lock:
            cursor = self._database.execute(adql)
            return [column[0] for column in cursor.description], cursor.fetchall()

    def _scatter(self, centre, radius, count, spectrum):
        rng = np.random.default_rng(count)
        ra, dec = (angle + rng.uniform(-radius, radius, count) for angle in centre)
        ids = ids_at(ra, dec)
        for number, source in enumerate(ids):
            self._add(source, float(ra[number]), float(dec[number]), spectrum(number), parallax=7.1 + number % 7 / 10)
        return ids

    def _add(self, source, ra, dec, spectrum, parallax=None):
        g_mag, colour = (19.0, 1.0) if spectrum is None else (_G_MAGS[spectrum % 11], _COLOURS[spectrum % 11])
        row = (source, 1, f"Gaia DR3 {source}", ra, dec, parallax, 20.0, -45.5, 1.02, g_mag, colour, 300)
        self._database.execute(
            f"INSERT INTO gaiadr3.gaia_source VALUES ({','.join('?' * len(SOURCE_COLUMNS))})",
            (*row, str(spectrum is not None)),
        )
        self.position_of[source] = ra, dec
        if spectrum is not None:
            self._database.execute("INSERT INTO gaiadr3.xp_continuous_mean_spectrum VALUES (?, ?)", (source, spectrum))
            self.spectrum_of[source] = spectrum


def _contains(point, circle):
    *centre, radius = map(float, circle.split())
    return int(separation(*map(float, point.split()), *centre) <= radius)
