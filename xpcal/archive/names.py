"""Objects' names, resolved by SIMBAD through the CDS's Sesame service."""

import re
import time
from dataclasses import asdict, dataclass
from functools import cached_property
from urllib.parse import quote

from xpcal.archive.cache import Cache
from xpcal.archive.service import Service
from xpcal.errors import DataError
from xpcal.formats.files import web

_PATH = "/cgi-bin/nph-sesame/-oI/S"
_LONGEST_NAME = 200
_UNKNOWN_SECONDS = 3600.0
"""How long an answer without an id is believed. Sesame also finds nothing when SIMBAD is down."""
_DR3_ID = re.compile(r"^%I(?:\.0)? +Gaia +E?DR3 +(\d{1,19})\s*$", re.MULTILINE)
_POSITION = re.compile(r"^%J +(\d+(?:\.\d*)?) +([+-]?\d+(?:\.\d*)?)", re.MULTILINE)


@dataclass(frozen=True)
class Resolved:
    """What SIMBAD has under a name. Both lists are empty if it has nothing."""

    ids: list[int]
    """Its Gaia DR3 ids: one, unless it is several sources or none."""
    position: list[float]
    """RA and Dec in degrees, at epoch 2000."""


class Resolver:
    """Asks once for each name."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    @cached_property
    def _service(self) -> Service:
        return Service("XPCAL_SESAME_URL")

    def resolve(self, name: str) -> Resolved:
        """What is known of a name. A service that fails raises `DataError`."""
        name = " ".join(name.split())
        if len(name) > _LONGEST_NAME or not name.isprintable():
            return Resolved([], [])
        held = self._cache.answer("name", name)
        if held and (held.value["ids"] or time.time() - held.time < _UNKNOWN_SECONDS):
            return Resolved(**held.value)
        try:
            found = _parse(self._service.text(f"{_PATH}?{quote(name, safe='')}"))
        except web.WebError as error:
            if held:
                return Resolved(**held.value)
            raise DataError(
                f"{name} cannot be looked up, as Sesame failed ({error}); check the network, or give its Gaia DR3 "
                "source id; or download its 'XP mean continuous spectra' by hand, with the DataLink button at "
                "https://gea.esac.esa.int/archive/"
            ) from error
        self._cache.add_answer("name", name, asdict(found))
        return found


def _parse(text: str) -> Resolved:
    if not text.strip() or text.lstrip().startswith("<"):
        raise web.WebError("its reply is empty or a web page")
    position = _POSITION.search(text)
    ids = dict.fromkeys(int(digits) for digits in _DR3_ID.findall(text) if int(digits) < 2**63)
    return Resolved(list(ids), [float(angle) for angle in position.groups()] if position else [])
