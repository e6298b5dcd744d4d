"""File names that are not UTF-8, and text in the encodings that came before it."""

import re
import tempfile
import unicodedata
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


def legacy_text(raw: bytes) -> str:
    """Decode Western text as Windows-1252, or as Mac Roman if that reads better.

    Where both read equally well, lines that end in a lone carriage return decide for the Mac.
    """
    encodings = ["cp1252", "mac_roman"][:: -1 if re.search(b"\r(?!\n)", raw) else 1]
    return min((raw.decode(each, "replace") for each in encodings), key=_oddness)


def _oddness(text: str) -> int:
    """How unlikely the characters outside ASCII are. "CafŽ" is odder than "Café"."""
    total = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        at, char = found.start(), found[0]
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if unicodedata.category(char) in ("Lu", "Ll") and char != "ƒ":
            total += 2 * (char.isupper() and before.islower()) + (char > "ÿ")
        elif char == "’":  # an apostrophe, as in "it’s"
            total += not before.isalpha()
        elif char in "‘“”–—…«»\xa0":
            total += 2 * (before.isalpha() and after.isalpha())
        else:
            total += 3 if before.isalpha() or after.isalpha() or char == "\ufffd" else 1
    return total
