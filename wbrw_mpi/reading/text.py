"""The text of a file, however an editor or a spreadsheet has saved it."""

import codecs
import re
from pathlib import Path

from wbrw_mpi.errors import InputError

MAX_BYTES = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins with UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with plain spaces and with lines that end in a line feed."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}", remedy="Check the path.", file=path) from None
    check_size(path, len(raw))
    text = _decode(raw)
    if "\0" in text:
        raise InputError("is not a text file", remedy="Save it as plain text or CSV, in UTF-8.", file=path)
    text = re.sub("[\ufeff\u200b\x1a]", "", text)  # byte-order mark, zero-width space, DOS end of file
    text = re.sub("[\xa0\u2009\u202f]", " ", text)
    return re.sub("\r*\n|\r", "\n", text)


def check_size(path: Path, size: int | None = None) -> None:
    """Refuse a file that is too large, by the bytes read from it or else by the size that it states."""
    if (path.stat().st_size if size is None else size) > MAX_BYTES:
        raise InputError(
            f"is larger than {MAX_BYTES >> 20} MiB",
            remedy="Check that this is the right file. If it is a table, keep fewer rows.",
            file=path,
        )


def _decode(raw: bytes) -> str:
    """Decode by the byte-order mark, else by the zero bytes of UTF-16, else as UTF-8 or Windows-1252.

    A wrong guess of code page cannot change a result: keys and numbers are ASCII.
    """
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    for zeros, encoding in ((raw[1::2], "utf-16-le"), (raw[::2], "utf-16-be")):
        if zeros.count(0) > len(raw) / 4:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
