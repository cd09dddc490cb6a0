"""The columns of an input table, and the names that people give them."""

import re
from dataclasses import dataclass
from functools import lru_cache

SOURCE_ID = ("source_id", "sourceid", "gaia_source_id", "dr3_source_id", "gaia_id", "source", "designation")
WAVELENGTH = ("wavelength", "wl", "wave", "lambda", "lam", "wavelengths", "wav", "wavelen", "λ", "spectral_axis")
FLUX = ("flux", "flam", "f_lambda", "flambda", "fnu", "f_nu", "flux_density", "fluxes")
FLUX_ERROR = (
    *("flux_error", "flux_err", "fluxerror", "fluxerr", "e_flux", "flux_unc", "flux_uncertainty"),
    *("staterror", "error", "err", "sigma", "uncertainty"),
)
RESPONSE = ("response", "transmission", "throughput", "photon_response", "energy_response", "transmittance", "trans")

_KNOWN = frozenset((*SOURCE_ID, *WAVELENGTH, *FLUX, *FLUX_ERROR, *RESPONSE, "sed", "name", "band", "u", "redshift"))
_WITH_UNIT = re.compile(r"(.*?\S)\s*(?:\((.+)\)|\[(.+)\])")
_UNIT_SUFFIX = re.compile(r"(.+?)_+(?:in_)?(nm|aa?|ang|angstroms?|å|um|µm|microns?|flam|fnu|jy|cgs)")
_ROW_INDEX = re.compile(r"|unnamed:_\d+|index_level_\d+")


@dataclass(frozen=True)
class Field:
    """One column, as its file declares it."""

    position: int
    name: str
    declared_unit: str = ""
    dtype: str = ""
    """NumPy's name for the type that a text format declares, or "str"; empty if it declares none."""
    is_array: bool = False

    @property
    def key(self) -> str:
        """The name in lower case with underscores, less any unit in it."""
        return _key_and_unit(self.name)[0]

    @property
    def unit(self) -> str:
        """The unit that the file declares, or else the one in the name, as in `wavelength (nm)`."""
        return self.declared_unit or _key_and_unit(self.name)[1]

    @property
    def is_row_index(self) -> bool:
        """Whether this is the index that pandas saves, or a column with no name."""
        return bool(_ROW_INDEX.fullmatch(self.key))

    @property
    def is_familiar(self) -> bool:
        """Whether the name is one that marks its line as a header."""
        return self.key in _KNOWN or self.key.startswith(("bp_coef", "rp_coef")) or self.key.endswith("_mag")


def clean_name(name: str) -> str:
    """A column name without spaces, quotes or invisible marks around it."""
    return name.replace("\ufeff", "").replace("\u200b", "").strip().strip("\"'").strip()


# A DataLink zip repeats the same header in each of its thousands of members.
@lru_cache(maxsize=4096)
def _key_and_unit(name: str) -> tuple[str, str]:
    unit = ""
    if len(name) < 200 and (match := _WITH_UNIT.fullmatch(name)) and not (match[2] or match[3]).isdigit():
        name, unit = match[1], match[2] or match[3]
    key = re.sub(r"[\s\-\[\]]+", "_", name.lower()).strip("_")
    if (match := _UNIT_SUFFIX.fullmatch(key[:200])) and match[1] in (*WAVELENGTH, *FLUX, *FLUX_ERROR):
        return match[1], unit or match[2]
    return key, unit
