"""Reusing the memory of one batch for the next."""

import ctypes
import mmap
import os
from contextlib import suppress

from xpcal.limits import MB

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
_LARGEST_FROM_HEAP = 32 * MB
"""The most that glibc allows, and more than any array of a batch."""
_KEPT_FREE = 128 * MB
"""More than all the batches in flight take."""


def keep_freed_memory() -> None:
    """glibc gives large arrays back to the kernel when they are freed; faulting them in again costs a tenth of a run.

    The threads share one heap, in huge pages. With another C library this does nothing.
    """
    # Arrow's own allocator would keep a second store of freed memory.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    with suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_HEAP)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE)
        libc.mallopt(_M_ARENA_MAX, 1)
        _ask_for_huge_pages(libc)


def _ask_for_huge_pages(libc: ctypes.CDLL) -> None:
    """For the part of the heap that batches will take. It is left untouched, so it takes no memory until they do."""
    advice, libc.malloc.restype = mmap.MADV_HUGEPAGE, ctypes.c_void_p
    size = _LARGEST_FROM_HEAP - MB
    blocks = [libc.malloc(ctypes.c_size_t(size)) for _ in range(_KEPT_FREE // _LARGEST_FROM_HEAP)]
    for block in filter(None, blocks):
        libc.madvise(ctypes.c_void_p(block - block % mmap.PAGESIZE), ctypes.c_size_t(size), advice)
        libc.free(ctypes.c_void_p(block))
