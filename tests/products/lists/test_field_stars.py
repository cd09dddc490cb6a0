"""Field stars as a cross-match leaves them."""

import pandas as pd
import pytest

from tests.in_process import call
from tests.support import SAMPLES
from xpcal.errors import DataError, XpcalWarning
from xpcal.products.lists.field import load_field_stars

STARS = SAMPLES / "stars.csv"


@pytest.fixture
def load(tmp_path, dr3):
    def load(table, *columns):
        table.to_csv(tmp_path / "field.csv", index=False)
        return load_field_stars(str(tmp_path / "field.csv"), [dr3], columns)

    return load


@pytest.mark.parametrize("filler", [-9999, -99, 99.99, 999, 9999.99])
def test_a_filler_is_no_label(load, filler):
    with pytest.warns(XpcalWarning, match="left out 1 of 3"):
        stars = load(pd.read_csv(STARS).head(3).assign(hp_mag=[7.5, filler, 9.0]), "HP_MAG")
    assert stars.columns["HP_MAG"].tolist() == [7.5, 9.0]


def test_nines_among_the_other_values_are_a_number(load):
    assert len(load(pd.read_csv(STARS).head(3).assign(teff=[5000, 9999, 12000]), "teff").xp) == 3


def test_a_repeated_source_counts_once_with_its_first_label(load):
    table = pd.read_csv(STARS).iloc[[1, 0, 1, 1]].assign(teff=[None, 5000, 5100, 5200])
    with pytest.warns(XpcalWarning) as said:
        stars = load(table, "teff")
    assert "1 of 3 rows, which repeat a source" in str(said[-1].message)
    assert stars.columns["teff"].tolist() == [5000, 5100]


def test_other_spectra_under_one_id_are_kept(load):
    assert len(load(pd.read_csv(STARS).head(3).assign(source_id=1)).xp) == 3


def test_a_label_that_changes_within_a_spectrum_is_refused(load, tmp_path):
    spectra = call(tmp_path, "sample-ecs", STARS).table
    with pytest.raises(DataError, match="column teff does not hold a number"), pytest.warns(XpcalWarning):
        load(spectra.assign(teff=spectra.wavelength, logg=4.0), "teff", "logg")
