"""Sources that a user defines by their stems' names, as in `vocals=*VOX*|*choir*`."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from unicodedata import normalize

from ..._core.errors import InputError, shown
from ..tree import text


def names(sources: Sequence[str]) -> tuple[str, ...]:
    """The sources' names, without their patterns."""
    return tuple(each.partition("=")[0].strip() for each in sources)


def rules(sources: Sequence[str]) -> dict[str, str]:
    """The pattern of each source that has one."""
    found = {}
    for each in (x for x in sources if "=" in x):
        name, pattern = (part.strip() for part in each.split("=", 1))
        if not (name.isidentifier() and pattern):
            raise InputError(f"A source is one word and a pattern: vocals=*VOX*; got {shown(each)}")
        found[name] = pattern
    return found


def source_of(patterns: Mapping[str, str], name: str, file: Path) -> str:
    """The first source with a pattern that fits a stem's name or its file's, in any case."""
    own = [_folded(each) for each in (name, text(file.name))]
    for source, pattern in patterns.items():
        if any(fnmatchcase(x, each.strip()) for each in _folded(pattern).split("|") for x in own):
            return source
    return ""


def _folded(name: str) -> str:
    return normalize("NFC", name).casefold()
