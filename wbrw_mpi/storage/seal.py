"""A checksum of every byte of a checkpoint, kept as text in the file's HDF5 user block.

HDF5's own checksums leave out most of its metadata, and the library can crash or hang on a damaged file.
A seal is checked before HDF5 sees the file. It is the same in all format versions, so that a newer file is
never taken for a damaged one.

It is four lines, padded with zero bytes: ``wbrw checkpoint``, ``epoch N``, ``bytes N`` and ``checksum HEX``.
The last is the SHA-256 of the first three, followed by the big-endian CRC-32 of each 4 MiB after the seal.
"""

import errno
import hashlib
import os
import re
import zlib
from pathlib import Path

from wbrw_mpi.parallel import World
from wbrw_mpi.storage.lock import confirm

SEAL_BYTES = 512
_BLOCK_BYTES = 1 << 22


def apply(path: Path, epoch: int, world: World) -> None:
    """Seal a finished file, naming its epoch for job scripts. Collective: the ranks share the reading."""
    text = _compute(path, epoch, world)
    with world.together():
        if world.is_root:
            confirm(path)
            with path.open("r+b") as stream:
                stream.write(text)


def damage(path: Path, world: World) -> str | None:
    """What is wrong with a sealed file, if anything. Collective."""
    try:
        with world.together(), path.open("rb") as stream:
            found, size = stream.read(SEAL_BYTES), stream.seek(0, os.SEEK_END)
        found, size = world.broadcast((found, size))
        stated = re.match(rb"wbrw checkpoint\nepoch (\d+)\nbytes (\d+)\n", found)
        if stated is None:
            return "its header is missing"
        if int(stated[2]) != size:
            return f"it has {size} bytes, not {int(stated[2])}"
        return None if found == _compute(path, int(stated[1]), world) else "its checksum does not match"
    except OSError as error:
        if error.errno == errno.EIO:
            return "the disk cannot read it"
        raise


def _compute(path: Path, epoch: int, world: World) -> bytes:
    """Three lines of facts, then the SHA-256 of those lines and of the CRC-32 of each block that follows."""
    size = world.on_root(lambda: path.stat().st_size)
    facts = f"wbrw checkpoint\nepoch {epoch}\nbytes {size}\n".encode()
    starts = range(SEAL_BYTES, size, _BLOCK_BYTES)
    checks = bytearray()
    with world.together(), path.open("rb") as stream:
        for start in starts[slice(*world.share(len(starts)))]:
            stream.seek(start)
            checks += zlib.crc32(stream.read(_BLOCK_BYTES)).to_bytes(4, "big")
    digest = hashlib.sha256(facts + b"".join(world.gather_all(checks))).hexdigest()
    return (facts + f"checksum {digest}\n".encode()).ljust(SEAL_BYTES, b"\0")
