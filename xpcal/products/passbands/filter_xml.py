"""The filter files that DPAC makes for GaiaXPy's users: a photometric system as rows for DR3 coefficients."""

import re
from pathlib import Path

import numpy as np

from xpcal import limits
from xpcal.arrays import Floats
from xpcal.errors import DataError
from xpcal.formats.files.encoding import narrowed
from xpcal.formats.files.streams import Stream, label_of, open_stream, too_large
from xpcal.formats.files.xml_events import END, START, xml_events
from xpcal.formats.readers.spelling import BadCell, parse_number
from xpcal.observables import BANDS
from xpcal.photometry.systems import System

_COEFFICIENTS = 55  # in each band of DR3
_REMEDY = "give a filter XML file from DPAC as it came, or a curve with --band"


def is_filter_xml(path: str) -> bool:
    """Whether a file on disk starts as a filter file does."""
    if not Path(path).is_file():
        return False
    with open_stream(path) as stream:
        head = narrowed(stream).peek(4096)
    return bool(re.search(rb"<(\w+:)?config[\s>].*<(\w+:)?(bands|XpSampling)[\s>]", head, re.DOTALL))


def read_filter_xml(path: str) -> System:
    """The system in a file, named after the file as GaiaXPy names it."""
    with open_stream(path) as stream:
        lists = _Lists(narrowed(stream))
    names = lists.texts("bands")
    if len(set(names)) < len(names) or not all(names):
        raise DataError(f"{lists.label}: <bands> has an empty or repeated name; {_REMEDY}")
    rows = np.array([lists.numbers(f"{band}SampledBases", len(names), _COEFFICIENTS) for band in BANDS])
    shares = np.array([lists.numbers(f"{band}Weights", len(names)) for band in BANDS])
    wavelengths, zero_points, bias = (
        tuple(lists.numbers(tag, len(names), optional=tag == "fluxBias").ravel().tolist())
        for tag in ("sampleMeanWavelengths", "zeropoints", "fluxBias")
    )
    name = re.sub(r"^XpFilter_|_v\d+\w+v\d+r$", "", Path(label_of(path)).name.partition(".")[0])
    return System(name.replace(" ", "_") or "filter", tuple(names), wavelengths, rows * shares, zero_points, bias)


class _Lists:
    """The texts of each element's children."""

    def __init__(self, stream: Stream) -> None:
        self.label = stream.label
        if not stream.peek(1024).lstrip().startswith(b"<"):
            raise DataError(f"{self.label}: is not XML; {_REMEDY}")
        self._children: dict[str, list[str]] = {}
        parents, text, size = [""], "", 0
        for event, content, _ in xml_events(stream):
            size += len(content) + 64
            if size > limits.LOADED_BYTES:
                raise too_large(self.label)
            if event == START:
                parents.append(content)
            elif event == END:
                parents.pop()
                self._children.setdefault(parents[-1], []).append(text.strip())
            text = "" if event in (START, END) else text + content

    def texts(self, tag: str) -> list[str]:
        if tag not in self._children:
            raise DataError(f"{self.label}: has no <{tag}>; {_REMEDY}")
        return self._children[tag]

    def numbers(self, tag: str, bands: int, each: int = 1, *, optional: bool = False) -> Floats:
        if optional and tag not in self._children:
            return np.zeros((bands, each))
        try:
            values = np.array([parse_number(text) for text in self.texts(tag)])
        except BadCell as error:
            raise DataError(f"{self.label}: in <{tag}>, {error}") from error
        if len(values) != bands * each:
            raise DataError(f"{self.label}: <{tag}> has {len(values)} values, not {bands * each}; {_REMEDY}")
        if not np.isfinite(values).all():
            raise DataError(f"{self.label}: <{tag}> has a value missing; {_REMEDY}")
        return values.reshape(bands, each)
