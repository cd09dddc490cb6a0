"""Photometric systems, by name or from a filter file."""

from functools import cache

import numpy as np

from xpcal.data import FOLDER
from xpcal.formats.stored.fits_container import read_record
from xpcal.formats.writers.output_table import Table
from xpcal.photometry.systems import System, SystemLibrary
from xpcal.products.passbands.filter_xml import read_filter_xml
from xpcal.products.passbands.library import is_file, match_name

KIND = "photometric systems"
PATH = FOLDER / "systems.fits"
GAIA = "Gaia_DR3_Vega"


@cache
def system_library() -> SystemLibrary:
    """The systems that come with xpcal."""
    return read_record(PATH, SystemLibrary, KIND, PATH.name)


def load_system(name: str) -> System:
    """A built-in system, in any letter case, or the one in a filter file."""
    if is_file(name):
        return read_filter_xml(name)
    systems = system_library().systems
    return systems[match_name(name, systems, "system")]


def system_listing() -> Table:
    """Each built-in system: its scale, whether it has error corrections, whether it has curves, and its bands."""
    systems = system_library().systems.values()
    columns = {
        "name": [system.name for system in systems],
        "mag": [system.scale for system in systems],
        "error_correction": ["no" if system.error_factors is None else "yes" for system in systems],
        "any_model": ["yes" if system.curves else "no" for system in systems],
        "bands": [" ".join(system.band_names) for system in systems],
    }
    return Table({name: np.array(cells, object) for name, cells in columns.items()})
