"""Large inputs in the archive's forms, made by repeating real rows: `python -m tests.bench.inputs PATH COUNT`.

The end of PATH's name says which form it takes. Several pairs may be given.
"""

import base64
import csv
import gzip
import io
import struct
import sys
import zipfile
import zlib
from functools import cache, partial, reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.io import fits

from tests.support import REFERENCE

ARCHIVE = REFERENCE / "archive"
REPEATED = 300
BINARY_TYPES = {"K": ">i8", "J": ">i4", "I": ">i2", "E": ">f4", "D": ">f8"}


@cache
def real_rows():
    """The 30 real sources, with their arrays as text."""
    return pd.read_parquet(ARCHIVE / "pandas_saved.parquet")


def source_ids(count):
    """A new id for each repeat."""
    return np.resize(real_rows()["source_id"].to_numpy(), count) + 128 * np.arange(count)


@cache
def typed_columns():
    """The FITS format and the 30 values of each column of a DataLink file."""
    with fits.open(ARCHIVE / "datalink.fits") as template:
        formats = {column.name: str(column.format) for column in template[1].columns}
    columns = {}
    for name, form in formats.items():
        cells = [cell.strip("()").split(",") if form[0] == "P" else cell for cell in real_rows()[name]]
        columns[name] = form, [np.array(cell, BINARY_TYPES[form.lstrip("P1")[0]]) for cell in cells]
    return columns


@cache
def csv_tails(bulk):
    """Each row after its id. DataLink spells an array (1, 2), and the bulk files [1,2]."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row[1:] for row in real_rows().itertuples(index=False))
    tails = text.getvalue().encode()
    return (tails.replace(b", ", b",").translate(bytes.maketrans(b"()", b"[]")) if bulk else tails).splitlines(True)


def csv_parts(ids, first=0, bulk=False):
    if bulk:
        lines = gzip.decompress(next(ARCHIVE.glob("XpContinuousMeanSpectrum_*.csv.gz")).read_bytes()).splitlines(True)
        yield b"".join(line for line in lines if line.startswith(b"#"))
    yield ",".join(real_rows().columns).encode() + b"\n"
    tails = csv_tails(bulk)
    for index, source_id in enumerate(ids, first):
        yield b"%d,%b" % (source_id, tails[index % len(tails)])


@cache
def binary_tails():
    """Each BINARY2 row after its id."""
    columns = [values for name, (_, values) in typed_columns().items() if name != "source_id"]
    return [
        b"".join(len(cell).to_bytes(4) + cell.tobytes() if cell.ndim else cell.tobytes() for cell in row)
        for row in zip(*columns, strict=True)
    ]


def votable_parts(ids, first=0):
    """BINARY2 in lines of 64 letters, between the head and the tail of a DataLink file."""
    template, opening = (ARCHIVE / "datalink_binary.vot").read_bytes(), b"<STREAM encoding='base64'>\n"
    yield template[: template.index(opening)] + opening
    tails, held = binary_tails(), b""
    for index, source_id in enumerate(ids, first):
        held += bytes(4) + int(source_id).to_bytes(8) + tails[index % len(tails)]
        whole = len(held) // 48 * 48
        lines = np.frombuffer(base64.b64encode(held[:whole]), np.uint8).reshape(-1, 64)
        yield np.column_stack([lines, np.full(len(lines), ord("\n"), np.uint8)]).tobytes()
        held = held[whole:]
    yield base64.b64encode(held) + b"\n" + template[template.index(b"</STREAM>") :]


def tabledata_parts(ids, first=0):
    """Arrays of numbers between spaces, in the head and the tail of a DataLink file."""
    template, opening = (ARCHIVE / "datalink_plain.vot").read_bytes(), b"<TABLEDATA>\n"
    yield template[: template.index(opening)] + opening
    tails = [
        "".join(f"    <TD>{str(cell).strip('()').replace(',', '')}</TD>\n" for cell in row).encode()
        for row in real_rows()[list(typed_columns())[1:]].itertuples(index=False)
    ]
    for index, source_id in enumerate(ids, first):
        yield b"  <TR>\n    <TD>%d</TD>\n%b  </TR>\n" % (source_id, tails[index % len(tails)])
    yield template[template.index(b"</TABLEDATA>") :]


@cache
def fits_without_ids(first, count):
    """A file with the column formats of DataLink, variable-length arrays included; where its rows start; their size."""
    columns = [
        fits.Column(name, form, array=[values[index % len(values)] for index in range(first, first + count)])
        for name, (form, values) in typed_columns().items()
    ]
    table, file = fits.BinTableHDU.from_columns(columns), io.BytesIO()
    table.writeto(file)
    return file.getbuffer(), len(fits.PrimaryHDU().header.tostring() + table.header.tostring()), table.header["NAXIS1"]


def fits_parts(ids, first=0):
    content, start, row_size = fits_without_ids(first % len(real_rows()), len(ids))
    np.ndarray(len(ids), ">i8", content, start, row_size)[:] = ids
    yield content


def write_file(parts, path, count):
    with path.open("wb") as file:
        file.writelines(parts(source_ids(count)))


def write_bulk(path, count):
    """Deflated by zlib at its usual level, which is slow; so one stretch of rows is packed once, and repeated."""
    comments, names, *rows = csv_parts(source_ids(REPEATED), bulk=True)
    texts = [comments + names, *[b"".join(rows)] * (count // REPEATED), b"".join(rows[: count % REPEATED])]

    @cache
    def deflated(text):
        packer = zlib.compressobj(wbits=-15)
        return packer.compress(text) + packer.flush(zlib.Z_FULL_FLUSH)

    checksum = reduce(lambda so_far, text: zlib.crc32(text, so_far), texts, 0)
    with path.open("wb") as file:
        file.writelines([gzip.compress(b"", mtime=0)[:10], *map(deflated, texts), zlib.compress(b"", wbits=-15)])
        file.write(struct.pack("<II", checksum, sum(map(len, texts)) % 2**32))


def write_zip(parts, extension, path, count):
    """A member for each source, as DataLink packs them."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        ids = source_ids(count)
        for index, source_id in enumerate(ids):
            member = b"".join(parts(ids[index : index + 1], index))
            archive.writestr(f"XP_CONTINUOUS-Gaia DR3 {source_id}.{extension}", member)


def write_parquet(path, count):
    """Arrays as lists of numbers, in groups of 1,000 rows."""
    columns = {name: [cell.tolist() for cell in cells] for name, (_, cells) in typed_columns().items()}
    rows = pa.table(columns).take(np.arange(1000) % len(real_rows()))
    with pq.ParquetWriter(path, rows.schema, use_dictionary=False) as writer:
        for ids in np.split(source_ids(count), range(1000, count, 1000)):
            writer.write_table(rows[: len(ids)].set_column(0, "source_id", pa.array(ids)))


def power_law(wavelength, slope):
    return 1e-16 * (wavelength / 500) ** slope


def write_seds(path, count):
    """Power laws on a shared 1 nm grid, laid out as `sample-ecs` writes spectra."""
    wavelength = np.arange(300.0, 1101.0)
    flux = power_law(wavelength, np.linspace(-4, 1, count)[:, None])
    columns = [fits.Column("source_id", "K", array=np.arange(count)), fits.Column("flux", "801D", array=flux)]
    grid = fits.ImageHDU(wavelength, name="WAVELENGTH")
    fits.HDUList([fits.PrimaryHDU(), fits.BinTableHDU.from_columns(columns), grid]).writeto(path)


def write_sed_files(shift, path, count):
    """A CSV file of 801 samples for each power law, and their names in `path`. Each grid is `shift` nm further on."""
    folder = path.with_name(f"{path.name}.d")
    folder.mkdir(exist_ok=True)
    names = [folder / f"star{index}.csv" for index in range(count)]
    for index, name in enumerate(names):
        wavelength = np.arange(300.0, 1101.0) + shift * index
        samples = zip(wavelength.tolist(), power_law(wavelength, 1 - 5 * index / count).tolist(), strict=True)
        name.write_text("wavelength,flux\n" + "".join(f"{nm:.4f},{flux:.6e}\n" for nm, flux in samples))
    path.write_text("".join(f"{name}\n" for name in names))


WRITERS = {
    "csv": partial(write_file, csv_parts),
    "csv.gz": write_bulk,
    "fits": partial(write_file, fits_parts),
    "xml": partial(write_file, votable_parts),
    "tabledata.xml": partial(write_file, tabledata_parts),
    "parquet": write_parquet,
    "csv.zip": partial(write_zip, csv_parts, "csv"),
    "xml.zip": partial(write_zip, votable_parts, "xml"),
    "fits.zip": partial(write_zip, fits_parts, "fits"),
    "seds.fits": write_seds,
    "shared.list": partial(write_sed_files, 0.0),
    "own.list": partial(write_sed_files, 0.001),
}

if __name__ == "__main__":
    for target, sources in zip(map(Path, sys.argv[1::2]), map(int, sys.argv[2::2]), strict=True):
        WRITERS[target.name.partition(".")[2]](target, sources)
