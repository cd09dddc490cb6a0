"""Where the services are. A variable of the environment replaces each address."""

import os
import re

from xpcal.errors import UsageError

DEFAULTS = {
    "XPCAL_AIP_URL": "https://gaia.aip.de",
    "XPCAL_ESA_URL": "https://gea.esac.esa.int",
    "XPCAL_SESAME_URL": "https://cds.unistra.fr",
    "XPCAL_BULK_URL": "https://cdn.gea.esac.esa.int/Gaia/gdr3/Spectroscopy/xp_continuous_mean_spectrum",
}


def address(variable: str) -> str:
    """The URL in one of the variables of `DEFAULTS`, or else its default, with no slash at the end."""
    url = os.environ.get(variable, "").strip() or DEFAULTS[variable]
    if not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s?#]*)?", url):
        raise UsageError(f"{variable} must be a URL with no login in it, such as {DEFAULTS[variable]}")
    return url.rstrip("/")
