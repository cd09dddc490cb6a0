"""Built-in models and tables. NOTICE gives their credits and licence."""

from pathlib import Path

FOLDER = Path(__file__).parent

BUILT_IN = {
    "dr3": "the official DR3 calibration, with a forward model recovered from it",
    "nominal": "the instrument as designed, where a fit starts",
    "dr3-refined": "DR3 with a regularised inverse, and terms from CALSPEC and field stars",
}
