"""Limits far above real use, which turn a runaway input into a quick refusal. docs/formats.md states them."""

MB = 1 << 20

ROW_BYTES = 16 * MB
"""One row of a table, or everything above its first row."""

COLUMNS = 4096
"""The widest real table, with a column for each coefficient and each correlation, has some 3,200."""

LOADED_BYTES = 256 * MB
"""What is held in memory whole: a model, a list, a passband, one spectrum, one batch of arrays."""

SPOOLED_BYTES = 1024 * MB
SPOOLED_RATIO = 100
"""A compressed FITS or Parquet file is unpacked to disk. Past SPOOLED_BYTES, it may grow by this factor."""

GRID_POINTS = 100_000
CORRELATED_GRID_POINTS = 2_000
"""Samples of one spectrum, without and with their correlations. XP itself has no more than 110 independent ones."""
