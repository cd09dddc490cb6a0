"""The mock itself, as clients that we did not write see it."""

import io
import zipfile

import numpy as np
import pytest
import requests

from tests.archive.mock.sky import spectra


def test_pyvo_can_use_its_tap_service(archive):
    import pyvo

    service = pyvo.dal.TAPService(f"{archive.urls['aip']}/tap")
    rows = service.run_sync("SELECT * FROM gaiadr3.xp_continuous_mean_spectrum WHERE source_id IN (102, 301)")
    assert rows["source_id"].tolist() == [102, 301]
    assert (
        rows["rp_coefficients"][0].tolist()
        == np.array(spectra()[1]["rp_coefficients"][1:-1].split(","), float).tolist()
    )
    assert rows["bp_n_parameters"].tolist() == [55, None]
    archive.row_limits["aip"] = 3
    with pytest.warns(pyvo.dal.DALOverflowWarning):
        assert len(service.run_sync("SELECT source_id, ra FROM gaiadr3.gaia_source")) == 3
    with pytest.raises(pyvo.dal.DALQueryError, match="nonsense"):
        service.run_sync("SELECT nonsense")


def test_its_data_server_is_as_strict_as_the_real_one(archive):
    def ask(**changes):
        form = {"RETRIEVAL_TYPE": "XP_CONTINUOUS", "RELEASE": "Gaia DR3", "FORMAT": "csv", "ID": "101,102"} | changes
        return requests.post(f"{archive.urls['esa']}/data-server/data", data=form, timeout=60)

    assert zipfile.ZipFile(io.BytesIO(ask().content)).namelist()[0] == "XP_CONTINUOUS_Gaia_DR3_101.csv"
    assert [(reply.status_code, reply.content) for reply in (ask(ID="999"), ask(RELEASE=None))] == [(200, b"")] * 2
    assert "deprecated" in ask(DATA_STRUCTURE="RAW").text
    assert "(max: 50, found: 51)" in ask(ID=",".join(["1"] * 51)).text
