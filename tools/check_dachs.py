"""Check `xpcal fetch` against GAVO DaCHS, a TAP server that we did not write: `python -m tools.check_dachs DATA`.

It is loaded with the real XP of the reference data. Their positions are made from their ids, and the other columns
of gaia_source are made up. tools/dachs_server.py says what has to be installed.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
from astropy.coordinates import angular_separation
from astropy_healpix import healpix_to_lonlat

from tools.dachs_server import ROW_LIMIT, dachs_server
from xpcal.products.tabulation import ARCHIVE_COLUMNS

WITHOUT_XP, UNKNOWN = 4295806720, 38655544960
SLOW_JOIN = "gaiadr3.gaia_source AS a, gaiadr3.gaia_source AS b, gaiadr3.gaia_source AS c"


def real_rows(data: Path) -> pd.DataFrame:
    """The emitters, and the three sources of a DataLink reply, of which one has no BP."""
    reply = pd.read_csv(data / "archive/datalink.csv", engine="python")
    for name in (name for name in reply if "_coefficient" in name):
        reply[name] = [np.array(cell[1:-1].split(","), float) if cell == cell else None for cell in reply[name]]
    rows = pd.concat([pd.read_parquet(data / "field/emitters.parquet"), reply])
    return rows.drop_duplicates("source_id").reindex(columns=ARCHIVE_COLUMNS).set_index("source_id", drop=False)


def catalogue(ids: np.ndarray) -> pd.DataFrame:
    ids = np.append(ids, WITHOUT_XP)
    ra, dec = healpix_to_lonlat(ids >> 35, 2**12, order="nested")
    parallax = np.where(np.arange(len(ids)) % 5, np.arange(len(ids)) / 7, np.nan)
    columns = {"source_id": ids, "ra": ra.deg, "dec": dec.deg, "parallax": parallax}
    return pd.DataFrame(columns | {"has_xp_continuous": ids != WITHOUT_XP}).set_index("source_id", drop=False)


def fetch(url: str, *arguments: object, status: int = 0) -> tuple[pd.DataFrame, str]:
    """The table and the messages of one run, in which every service's address is that of DaCHS."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XPCAL_")}
    environment |= {f"XPCAL_{name}_URL": url for name in ("AIP", "ESA", "SESAME", "BULK")}
    environment |= {"NETRC": os.devnull, "no_proxy": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "xp.parquet"
        command = [sys.executable, "-m", "xpcal", "fetch", "--archive", "aip", "--no-cache", "-o", output]
        done = subprocess.run([*command, *map(str, arguments)], env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return pd.read_parquet(output) if output.exists() else pd.DataFrame(), done.stderr


def check_ids(url: str, xp: pd.DataFrame, sources: pd.DataFrame) -> str:
    ids = list(np.random.default_rng(0).permutation(xp.index))
    table, messages = fetch(url, WITHOUT_XP, *ids, UNKNOWN, "--keep", "parallax")
    assert list(table.source_id) == ids and len(ids) > ROW_LIMIT
    for name in ARCHIVE_COLUMNS:
        for got, given in zip(table[name], xp.loc[ids, name], strict=True):
            got = np.asarray(np.nan if got is None else got)
            expected = np.float32(given) if name in xp.attrs["single"] else given
            assert np.all(pd.isna(got)) if np.all(pd.isna(given)) else np.all(got == expected), name
    for name in ("ra", "dec", "parallax"):
        np.testing.assert_array_equal(table[name], sources.loc[ids, name])
    assert f"{WITHOUT_XP}: DR3 has no XP" in messages and f"{UNKNOWN}: DR3 has no such source" in messages
    return f"{len(ids)} sources come in order with every digit, though each result is cut at {ROW_LIMIT} rows"


def check_cone(url: str, xp: pd.DataFrame, sources: pd.DataFrame) -> str:
    ra, dec, radius = 270.0, -25.0, 50.0
    angles = angular_separation(*(angle * u.deg for angle in (sources.ra.to_numpy(), sources.dec.to_numpy(), ra, dec)))
    inside = sources.assign(angle=angles.to_value(u.deg)).query(f"angle < {radius} and has_xp_continuous")
    table, _ = fetch(url, "--cone", ra, dec, radius)
    assert list(table.source_id) == list(inside.sort_values("angle").index) and len(table) > ROW_LIMIT
    return f"a cone of {len(table)} sources comes in parts, nearest first"


def check_query(url: str, xp: pd.DataFrame, sources: pd.DataFrame) -> str:
    query = "SELECT TOP 7 source_id, 2 * parallax AS twice FROM gaiadr3.gaia_source WHERE parallax > 3 ORDER BY ra"
    table, _ = fetch(url, "--query", query)
    expected = sources[sources.parallax > 3].sort_values("ra")[:7]
    assert list(table.source_id) == list(expected.index) and list(table.twice) == list(2 * expected.parallax)
    return "a query gives its sources in its order, with its own column"


def check_refusals(url: str, xp: pd.DataFrame, sources: pd.DataFrame) -> str:
    everything = "SELECT source_id FROM gaiadr3.gaia_source"
    assert f"cut the result at {ROW_LIMIT} rows" in fetch(url, "--query", everything, status=1)[1]
    assert "nonsense" in fetch(url, "--query", f"{everything} WHERE nonsense > 1", status=1)[1]
    assert "did you mean parallax?" in fetch(url, xp.index[0], "--keep", "paralax", status=2)[1]
    return "a cut result, a wrong query and a wrong column are each refused with the reason"


def check_job(url: str, xp: pd.DataFrame, sources: pd.DataFrame) -> str:
    import requests

    query = f"SELECT MAX(a.source_id) AS source_id, SUM(SIN(a.ra + b.ra + c.ra)) AS total FROM {SLOW_JOIN}"
    with requests.Session() as session:
        session.trust_env = False
        form = {"REQUEST": "doQuery", "LANG": "ADQL", "QUERY": query}
        assert "timed out" in session.post(f"{url}/tap/sync", data=form, timeout=60).text, "the query is too quick"
        table, _ = fetch(url, "--query", query)
        assert "jobref" not in session.get(f"{url}/tap/async", timeout=60).text
    assert list(table.source_id) == [sources.index.max()]
    np.testing.assert_allclose(table.total, (np.exp(1j * sources.ra).sum() ** 3).imag, rtol=1e-6)
    return "a query that runs out of time is run as a job, which is then deleted"


def main() -> None:
    xp = real_rows(Path(sys.argv[1]))
    single = ("errors", "correlations", "deviation", "squared", "shrinking")
    xp.attrs["single"] = [name for name in xp if name.endswith(single)]
    sources = catalogue(xp.index.to_numpy())
    types = dict.fromkeys(xp, "smallint") | {
        name: "real[]" if "_coef" in name else "real" for name in xp.attrs["single"]
    }
    types |= {"source_id": "bigint", "solution_id": "bigint"} | {
        f"{band}_coefficients": "double precision[]" for band in ("bp", "rp")
    }
    source_types = dict.fromkeys(sources, "double precision") | {"source_id": "bigint", "has_xp_continuous": "boolean"}
    with dachs_server({"xp_continuous_mean_spectrum": (xp, types), "gaia_source": (sources, source_types)}) as url:
        for check in (check_ids, check_cone, check_query, check_refusals, check_job):
            print("ok:", check(url, xp, sources), flush=True)


if __name__ == "__main__":
    main()
