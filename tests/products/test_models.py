import gzip
from dataclasses import dataclass

import numpy as np
import pytest
from astropy.io import fits

from xpcal.data import BUILT_IN, FOLDER
from xpcal.errors import DataError, UsageError
from xpcal.formats.stored.fits_container import LSF_BASES, MODEL, encode_record
from xpcal.products.models import load_model, load_record, model_checksum, save_record


@dataclass(frozen=True)
class Inner:
    values: np.ndarray


@dataclass(frozen=True)
class Other:
    name: str


@dataclass(frozen=True)
class Before:
    parts: dict[str, Inner | Other]
    many: tuple[Inner, ...]


@dataclass(frozen=True)
class After(Before):
    added: Inner | None = None


After.__name__ = "Before"


def test_a_record_comes_back_also_after_a_field_is_added(tmp_path):
    arrays = (np.array([True, False]), np.empty((0, 3)), np.arange(6).reshape(2, 3).T, np.array([np.nan, 1]))
    record = Before({"a": Inner(np.array([np.pi])), "b": Other("é'\n")}, tuple(map(Inner, arrays)))
    save_record(str(tmp_path / "r[1].fits"), record, "test")
    found = load_record(str(tmp_path / "r[1].fits"), After, "test")
    assert (found.parts["a"].values[0], found.parts["b"], found.added) == (np.pi, Other("é'\n"), None)
    for part, expected in zip(found.many, arrays, strict=True):
        np.testing.assert_array_equal(part.values, expected, strict=True)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_values_that_fits_may_respell_do_not_pass_for_damage(tmp_path, dtype):
    values = np.array([1.0, -0.0, np.inf, -np.inf, -np.nan, np.finfo(dtype).smallest_subnormal], dtype)
    save_record(str(tmp_path / "r.fits"), Inner(values), "test")
    assert load_record(str(tmp_path / "r.fits"), Inner, "test").values[0] == 1


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_model_survives_being_saved(tmp_path, name):
    model = load_model(name)
    save_record(str(tmp_path / "model.fits.gz"), model, MODEL)
    assert model_checksum(load_model(str(tmp_path / "model.fits.gz"))) == model_checksum(model)
    header, version = fits.getheader(tmp_path / "model.fits.gz"), 2 if name == "dr3-refined" else 1
    assert (header["XPKIND"], header["XPFORMAT"], header["XPSUM"]) == ("model", version, model_checksum(model))


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.replace(b"XPFORMAT=                    1", b"XPFORMAT=                    3"), "version 3"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[: 2880 * 20], "cut short"),
        (lambda data: flipped(data, data.index(b"bases.bp.rotation'") + 5000), "damaged"),
        (lambda data: gzip.compress(data)[:-99], "cut short"),
        (lambda data: encode_record(Other("x"), LSF_BASES), "holds LSF bases"),
        (lambda data: b"source_id\n1\n", "not FITS"),
    ],
)
def test_a_bad_model_file_is_named(tmp_path, dr3, spoil, cause):
    (tmp_path / "model.fits").write_bytes(spoil(encode_record(dr3, MODEL)))
    with pytest.raises(DataError, match=f"model.fits.*{cause}"):
        load_model(str(tmp_path / "model.fits"))


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(UsageError, match="did you mean dr3-refined"):
        load_model("dr3_refind")


def test_a_model_may_be_a_url(archive):
    archive.files["mine.fits"] = (FOLDER / "nominal.fits").read_bytes()
    assert load_model(f"{archive.urls['bulk']}/mine.fits").name == "nominal"
