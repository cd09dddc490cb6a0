"""Models and LSF bases, by name or by file."""

from difflib import get_close_matches
from pathlib import Path

from xpcal.data import BUILT_IN, FOLDER
from xpcal.errors import DataError, UsageError
from xpcal.formats.files.atomic import write_bytes
from xpcal.formats.files.streams import STDIN, label_of, read_bytes
from xpcal.formats.files.urls import is_url
from xpcal.formats.stored.fits_container import MODEL, decode_record, encode_record, read_record
from xpcal.formats.stored.flattening import Record, checksum, flatten
from xpcal.formats.writers.output_table import Meta
from xpcal.model import Model


def load_model(name: str) -> Model:
    """A built-in model, the one in a file or at a URL, or the one on standard input for "-"."""
    if name.lower() in BUILT_IN:
        return read_record(FOLDER / f"{name.lower()}.fits", Model, MODEL, name)
    if name != STDIN and not is_url(name) and not Path(name).exists():
        if Path(name).suffix or "/" in name:
            raise DataError(f"{name}: cannot be opened: there is no such model file")
        hint = "".join(f"did you mean {close}? " for close in get_close_matches(name, BUILT_IN, 1))
        raise UsageError(f"no model {name}; {hint}give a file, or one of {', '.join(BUILT_IN)}")
    return load_record(name, Model, MODEL)


def official_for(model: Model) -> Model | None:
    """dr3, if a model is for the same coefficients."""
    official = load_model("dr3")
    found, wanted = ({band: (b.size, b.function_id) for band, b in each.bases.items()} for each in (model, official))
    return official if found == wanted else None


def load_record(path: str, record_type: type[Record], kind: str) -> Record:
    """What a file of one of the kinds in `record_file` holds, or standard input for "-"."""
    return decode_record(read_bytes(path), record_type, kind, label_of(path))


def save_record(path: str, record: object, kind: str) -> None:
    """Write a model, LSF bases or a checkpoint, to standard output for "-"."""
    data = encode_record(record, kind)
    if path.lower().endswith(".gz"):
        from isal import igzip

        data = igzip.compress(data, mtime=0)
    write_bytes(path, data)


def model_checksum(model: Model) -> str:
    """The checksum in the model's file, which outputs carry as provenance."""
    return checksum(flatten(model))


def is_built_in(model: Model, name: str) -> bool:
    """Whether a model is the built-in one of that name. Only the header of its file, with the checksum, is read."""
    with (FOLDER / f"{name}.fits").open("rb") as file:
        return model.name == name and model_checksum(model).encode() in file.read(2880)


def model_meta(model: Model) -> Meta:
    """The header entries that name a model."""
    return {"model": model.name, "model_checksum": model_checksum(model)}
