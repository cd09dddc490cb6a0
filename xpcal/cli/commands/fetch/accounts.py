"""What `xpcal fetch` tells of the sources that did not come, and of its cache."""

from collections.abc import Sequence

import numpy as np

from xpcal import limits
from xpcal.archive.cache import cache_file, open_cache
from xpcal.archive.targets import Missing
from xpcal.cli import messages
from xpcal.cli.provenance import provenance
from xpcal.errors import DataError, UsageError, warn
from xpcal.formats.writers.destination import choose_format, write_table
from xpcal.formats.writers.output_table import Table

_NAMES_ON_A_LINE = 20


def account_for(missing: list[Missing], count: int, rejects: str | None) -> None:
    """Name each source that did not come. It is an error if nothing did."""
    by_reason: dict[str, list[str]] = {}
    for source in missing:
        by_reason.setdefault(source.reason, []).append(source.label)
    lines = [
        f"{', '.join(labels[start : start + _NAMES_ON_A_LINE])}: {reason}"
        for reason, labels in by_reason.items()
        for start in range(0, len(labels), _NAMES_ON_A_LINE)
    ]
    if rejects:
        _write_rejects(rejects, missing)
        total = f"{count:,} written, {len(missing):,} rejected and listed in {rejects}"
    else:
        total = f"{count:,} written, {len(missing):,} missing"
        for line in lines if count or len(lines) > 1 else []:
            warn(line)
    if not count:
        raise DataError(lines[0] if len(lines) == 1 else f"nothing was fetched: {total}")
    (messages.say if missing or rejects else messages.detail)(f"xpcal: {total}")


def _write_rejects(path: str, missing: list[Missing]) -> None:
    try:
        rejects_format = choose_format(path, None)
    except UsageError:
        rejects_format = "csv"
    rows = [(str(source.source_id or source.name), source.name, source.reason) for source in missing]
    write_table(path, rejects_format, _text_table(("source_id", "name", "reason"), rows), provenance())


def list_cache(output: str, output_format: str) -> None:
    """Write a row for each thing in the cache, and say where that is."""
    path = cache_file()
    with open_cache(path.exists()) as cache:
        rows = list(cache.contents())
    write_table(output, output_format, _text_table(("kind", "key"), rows), provenance())
    size = path.stat().st_size / limits.MB if path.exists() else 0
    messages.tell(f"{path} holds the XP of {sum(kind == 'xp' for kind, _ in rows):,} sources, in {size:,.1f} MB")


def _text_table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    cells = np.array(rows, object).reshape(len(rows), len(names))
    return Table(dict(zip(names, cells.T, strict=True)))
