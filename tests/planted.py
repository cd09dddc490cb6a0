"""XP coefficients with a known truth, and their files, written with no help from xpcal."""

import csv
import io

import numpy as np

from xpcal.observables import BANDS, Coefficients, Xp

FIRST_ID = 5853498713190525696


def planted_xp(count=3, size=55, seed=0):
    rng = np.random.default_rng(seed)
    bands = {}
    for band in BANDS:
        values = rng.normal(size=(count, size)) * 1e3 * 0.85 ** np.arange(size)
        values[:, 0] = 5e3
        mixing = rng.normal(size=(count, size, 2 * size))
        coefficients = Coefficients.from_covariance(values, mixing @ mixing.transpose(0, 2, 1) / size)
        bands[band] = Coefficients(values, coefficients.errors, coefficients.correlations, rng.integers(1, size, count))
    return Xp(FIRST_ID + 128 * np.arange(count), bands)


def archive_cell(values):
    return "(" + ", ".join(map(repr, values.tolist())) + ")"


def archive_rows(xp, cell=archive_cell):
    """A dictionary of cells for each source."""
    rows = [{"source_id": str(source_id)} for source_id in xp.source_id]
    for (band, part), function_id in zip(xp.bands.items(), (56, 57), strict=True):
        for index, row in enumerate(rows):
            row[f"{band}_basis_function_id"] = str(function_id)
            row[f"{band}_coefficients"] = cell(part.values[index])
            row[f"{band}_coefficient_errors"] = cell(part.errors[index])
            row[f"{band}_coefficient_correlations"] = cell(part.correlations[index])
            row[f"{band}_n_relevant_bases"] = str(part.n_relevant[index])
    return rows


def csv_text(rows, **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], **{"lineterminator": "\n"} | dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_xp_csv(path, count=3, seed=0):
    path.write_text(csv_text(archive_rows(planted_xp(count, seed=seed))))
    return path


def assert_same_xp(found, expected, rtol=0.0):
    np.testing.assert_array_equal(found.source_id, expected.source_id)
    for band in BANDS:
        for part in ("values", "errors", "correlations"):
            np.testing.assert_allclose(getattr(found.bands[band], part), getattr(expected.bands[band], part), rtol=rtol)
