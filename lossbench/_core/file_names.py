"""File names that are not UTF-8, which Linux allows."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNDECODED = re.compile("[\ud800-\udfff]")
"""Python keeps each byte of a file's name that is not UTF-8 as one of these code points."""


def readable(text: str) -> str:
    """Text that can be printed and saved. Bytes that were not UTF-8 are read as Windows-1252."""
    return _UNDECODED.sub(lambda x: bytes([ord(x[0]) % 256]).decode("cp1252", "replace"), text)


@contextmanager
def utf8_path(path: Path) -> Iterator[Path]:
    """`path`, or a link to it, for a library that takes only paths in UTF-8."""
    if not _UNDECODED.search(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link")
        if _UNDECODED.search(path.name):
            link.symlink_to(path.absolute())
            yield link
        else:  # link the folder, since a writer may replace the file itself
            link.symlink_to(path.absolute().parent)
            yield link / path.name
