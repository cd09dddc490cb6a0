"""A raw DEFLATE stream, through the C extension. It has no portable twin, since isal does the same."""

from collections.abc import Callable

import numpy as np

from xpcal.native import _kernels

_OUTPUT_FULL, _INPUT_LOW, _STREAM_ENDED, _STREAM_DAMAGED = range(4)  # `enum inflated` of inflate.h


class Inflater:
    """Pulls about `block` bytes at a time through `read_into`, which fills its buffer unless the input ends."""

    def __init__(self, read_into: Callable[[memoryview], int], block: int) -> None:
        self.rest: bytes | None = None
        """Once the stream has ended, the bytes that were read beyond it."""
        state_size, self._margin = _kernels.inflater_sizes()
        self._state = np.zeros(-(-state_size // 8), np.uint64)
        self._read_into = read_into
        self._packed = np.empty(block + 2 * self._margin, np.uint8)
        self._bit = self._size = self._padding = 0

    def readinto(self, target: memoryview) -> int:
        """How many bytes it gave, which is 0 only at the end. Raises ValueError if the stream is cut or damaged."""
        count = 0
        while len(target) and not count and self.rest is None:
            packed = self._packed[: self._size + self._padding]
            outcome, count, self._bit = _kernels.inflate_some(self._state, packed, self._bit, target)
            if outcome == _STREAM_DAMAGED or self._bit > 8 * self._size:
                raise ValueError("the stream is cut short or damaged")
            if outcome == _STREAM_ENDED:
                self.rest = self._packed[-(-self._bit // 8) : self._size].tobytes()
            elif outcome == _INPUT_LOW:
                self._refill()
        return count

    def _refill(self) -> None:
        """The decoder looks a margin ahead, so zeros follow the last of the input."""
        used, self._bit = divmod(self._bit, 8)
        kept = self._size - used
        self._packed[:kept] = self._packed[used : self._size]
        free = self._packed[kept : -self._margin]
        self._size = kept + self._read_into(free.data)
        if self._size < kept + len(free):
            self._padding = self._margin
            self._packed[self._size :] = 0
