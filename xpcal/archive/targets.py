"""From what the user asked for to a list of DR3 sources, each once and in that order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from xpcal.archive import adql
from xpcal.archive.catalogue import Catalogue, Report, too_many
from xpcal.archive.names import Resolved, Resolver
from xpcal.archive.rows import Rows
from xpcal.archive.tap import MOST_ROWS
from xpcal.archive.workers import in_pairs
from xpcal.errors import DataError, guess, warn
from xpcal.formats.readers import fields, spelling

_MATCH_DEGREES = 1 / 3600
"""How near a source must be to a name's position. A choice: well above the catalogues' errors, and below the 2″ at
which XP spectra blend."""


@dataclass(frozen=True)
class Request:
    """The ways of choosing sources, whose results follow each other in this order."""

    named: Sequence[int | str] = ()
    """Source ids, and objects' names."""
    cones: Sequence[adql.Cone] = ()
    query: str | None = None


@dataclass(frozen=True)
class Missing:
    """A source that was asked for and does not come out."""

    source_id: int | None
    name: str
    reason: str

    @property
    def label(self) -> str:
        """What the user called it."""
        return self.name or str(self.source_id)


@dataclass
class Targets:
    """The sources to fetch, and those that are already known not to come."""

    ids: list[int] = field(default_factory=list)
    names: dict[int, str] = field(default_factory=dict)
    """What the user typed, for the sources that were asked for by name."""
    missing: list[Missing] = field(default_factory=list)
    query: Rows = field(default_factory=lambda: Rows({}, {}))
    """The other columns of the user's query."""
    query_rows: dict[int, int] = field(default_factory=dict)
    """The first row of each source in `query`."""


def find_targets(request: Request, catalogue: Catalogue, resolver: Resolver, report: Report) -> Targets:
    """Resolve the names, and run the cones and the query."""
    targets = Targets()
    _add_named(targets, list(dict.fromkeys(request.named)), catalogue, resolver, report)
    for cone in request.cones:
        report(None, "searching the cone")
        targets.ids += (found := catalogue.cone(cone))
        if not found:
            targets.missing.append(Missing(None, f"--cone {cone}", "no source in it has XP; the radius is in degrees"))
    if request.query is not None:
        report(None, "running the query")
        _add_query(targets, request.query.strip().rstrip(";").strip(), catalogue)
    targets.ids = list(dict.fromkeys(targets.ids))
    if len(targets.ids) > MOST_ROWS:
        raise too_many("the request is for")
    return targets


def _add_named(
    targets: Targets, named: list[int | str], catalogue: Catalogue, resolver: Resolver, report: Report
) -> None:
    names = [name for name in named if isinstance(name, str) and not name.isdecimal()]
    resolved = {}
    for name, found in zip(names, in_pairs(resolver.resolve, names), strict=True):
        resolved[name] = found
        report(len(resolved) / len(names), f"{len(resolved):,} of {len(names):,} names resolved")
    for given in named:
        if given in resolved:
            assert isinstance(given, str)
            source = _source_called(given, resolved[given], catalogue)
            if isinstance(source, str):
                targets.missing.append(Missing(None, given, source))
                continue
            if (first := targets.names.setdefault(source, given)) != given:
                warn(f"{given} is the same source as {first}, and is written once")
            targets.ids.append(source)
        elif isinstance(given, int) and given > 0:
            targets.ids.append(given)
        else:
            targets.missing.append(Missing(None, str(given), "no Gaia source has such an id; copy it again"))


def _source_called(name: str, found: Resolved, catalogue: Catalogue) -> int | str:
    """A name's source id, or the reason why it has none."""
    if len(found.ids) == 1:
        return found.ids[0]
    if found.ids:
        return f"it is several sources in DR3; give one of {', '.join(map(str, found.ids))}"
    if not found.position:
        return "SIMBAD does not know the name; check its spelling, and put a name with spaces in quotes"
    ra, dec = found.position
    near = catalogue.cone(adql.Cone(ra, dec, _MATCH_DEGREES))
    if len(near) != 1:
        return f"SIMBAD has no Gaia DR3 id for it; for the sources around it, give --cone {ra:.5f} {dec:.5f} RADIUS"
    guess(f"SIMBAD has no Gaia DR3 id for {name}, so {near[0]} is taken, within 1 arcsec; to be sure, give the id")
    return near[0]


def _add_query(targets: Targets, query: str, catalogue: Catalogue) -> None:
    if release := adql.other_release(query):
        raise DataError(f"--query: it reads {release}, whose ids are not DR3's; join it to a table of gaiadr3")
    rows = catalogue.query(query)
    names = ("dr3_source_id", *fields.SOURCE_ID)
    if not (column := next((name for name in names if name in rows.cells), None)):
        raise DataError(
            f"--query: its result has no column source_id, only {', '.join(list(rows.cells)[:12])}; select it"
        )
    if not len(rows):
        targets.missing.append(Missing(None, "--query", "its result has no rows"))
    repeats = 0
    for row, text in enumerate(rows.cells[column]):
        try:
            source = spelling.parse_id(text)
            if isinstance(source, str):
                raise spelling.BadCell(f"{spelling.excerpt(text)} is not a Gaia DR3 source id")
        except spelling.BadCell as error:
            targets.missing.append(Missing(None, f"row {row + 1} of the query", str(error)))
        else:
            repeats += targets.query_rows.setdefault(source, row) != row
    if repeats:
        warn(f"the query repeats sources in {repeats:,} of its rows; each is written once, from its first row")
    targets.ids += targets.query_rows
    others = {name: cells for name, cells in rows.cells.items() if name not in (column, "source_id")}
    targets.query = Rows(others, rows.kinds)
