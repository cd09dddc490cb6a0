"""Reusing the memory of one batch for the next."""

import ctypes
import os
from contextlib import suppress

from xpcal.limits import MB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_LARGEST_FROM_HEAP = 32 * MB
"""The most that glibc allows, and more than any array of a batch."""
_KEPT_FREE = 128 * MB
"""More than all the batches in flight take."""


def keep_freed_memory() -> None:
    """glibc gives large arrays back to the kernel when they are freed; faulting them in again costs a tenth of a run.

    With another C library this does nothing.
    """
    # Arrow's own allocator would keep a second store of freed memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_HEAP)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE)
