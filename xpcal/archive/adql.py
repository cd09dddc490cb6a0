"""The queries that are put to DR3's tables. Only numbers and checked column names go into them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from xpcal.errors import UsageError

SOURCES = "gaiadr3.gaia_source"
SPECTRA = "gaiadr3.xp_continuous_mean_spectrum"
HAS_XP = "has_xp_continuous"


@dataclass(frozen=True)
class Cone:
    """A circle on the sky, in ICRS degrees."""

    ra: float
    dec: float
    radius: float

    def __post_init__(self) -> None:
        for name, value, low, high in (("RA", self.ra, 0, 360), ("DEC", self.dec, -90, 90)):
            if not low <= value <= high:
                raise UsageError(f"--cone: {name} is {value:g}, but must be from {low} to {high} degrees")
        if not 0 < self.radius <= 180:
            raise UsageError(f"--cone: RADIUS is {self.radius:g}, but must be above 0 and at most 180 degrees")

    def __str__(self) -> str:
        return f"{float(self.ra)!r} {float(self.dec)!r} {float(self.radius)!r}"

    def separation(self, ra: float, dec: float) -> float:
        """The angle from the centre to a point in degrees, by the haversine formula."""
        across, up = math.radians(ra - self.ra), math.radians(dec - self.dec)
        cosines = math.cos(math.radians(dec)) * math.cos(math.radians(self.dec))
        return math.degrees(
            2 * math.asin(min(math.sqrt(math.sin(up / 2) ** 2 + cosines * math.sin(across / 2) ** 2), 1))
        )


def column_name(given: str) -> str:
    """A column's name as ADQL takes it, or a refusal of text that is more than a name."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", given):
        raise UsageError(f"--keep {given}: is not a column's name; name columns of gaia_source, as in parallax,bp_rp")
    return given.lower()


def by_id(table: str, columns: Sequence[str], ids: Sequence[int]) -> str:
    """Some columns of the rows of these sources."""
    return f"SELECT {', '.join(columns)} FROM {table} WHERE source_id IN ({','.join(f'{source:d}' for source in ids)})"


def in_cone(cone: Cone, between: tuple[int, int] | None = None) -> str:
    """The ids and positions of the sources in a cone that have XP, or of those in a range of ids."""
    circle = ", ".join(f"{angle:.10f}" for angle in (cone.ra, cone.dec, cone.radius))
    part = f" AND source_id BETWEEN {between[0]:d} AND {between[1]:d}" if between else ""
    return (
        f"SELECT source_id, ra, dec FROM {SOURCES} "
        f"WHERE 1 = CONTAINS(POINT('ICRS', ra, dec), CIRCLE('ICRS', {circle})) AND {HAS_XP} = 'True'{part}"
    )


def asks_for_at_most(query: str, rows: int) -> bool:
    """Whether a query's own TOP explains a result of so many rows."""
    top = re.match(r"(?:\s|--[^\n]*\n)*SELECT\s+(?:(?:ALL|DISTINCT)\s+)?TOP\s+(\d+)", query, re.IGNORECASE)
    return top is not None and int(top[1]) <= rows


def other_release(query: str) -> str | None:
    """The schema of another release than DR3, if a query names one and none of DR3's. EDR3 has DR3's ids."""
    schemas = re.findall(r"\b(?:gaia|g)(e?dr\d)\w*(?=\"?\s*\.)", query.lower())
    return schemas[0].upper() if schemas and not {"dr3", "edr3"} & set(schemas) else None
