"""Large arrays whose memory serves again once nothing refers to them.

The system takes three times as long to hand out new pages as it takes to clear old ones, and every epoch
asks for arrays of much the same sizes.
"""

import math
import weakref

import numpy as np
from numpy.typing import DTypeLike

LARGEST_SPARE = 256 << 20
"""In bytes. In a larger array it matters more that untouched pages cost nothing."""

_SMALLEST = 32 << 20  # the allocator keeps smaller arrays itself
_SLACK = 1.25  # for a request that grows


class Spares:
    """For one thread to ask. It holds no idle memory while it takes more from the system."""

    def __init__(self) -> None:
        self._idle: list[np.ndarray] = []

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if not _SMALLEST < size <= LARGEST_SPARE:
            return np.empty(shape, dtype)
        if fitting := [(len(idle), i) for i, idle in enumerate(self._idle) if size <= len(idle) < 2 * size]:
            memory = self._idle.pop(min(fitting)[1])
        else:
            self._idle.clear()
            memory = np.empty(int(_SLACK * size), np.uint8)
        array = np.frombuffer(memory.data[:size], dtype)  # which all later views keep alive
        weakref.finalize(array, self._idle.append, memory)
        return array.reshape(shape)

    def close(self) -> None:
        """Arrays that outlive this go back to the system."""
        self._idle.clear()
        self._idle = []
