"""How much more shared memory this node can give."""

import resource
import shutil

FOLDER = "/dev/shm"
_HEADROOM = 8 << 20  # for each rank: the MPI library's own buffers there are sparse too


def shared_room() -> int | None:
    """The free bytes of this node's shared memory, or None if the MPI library has some other place for it."""
    try:
        return shutil.disk_usage(FOLDER).free
    except OSError:
        return None


def has_room(size: int, ranks: int) -> bool:
    """Whether this node seems able to give its ``ranks`` so many more bytes of shared memory."""
    needed = size + min(size, ranks * _HEADROOM)
    limits = shared_room(), resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return all(limit in (None, resource.RLIM_INFINITY) or needed <= (limit or 0) for limit in limits)
