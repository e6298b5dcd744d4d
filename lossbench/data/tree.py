"""The audio under a folder, and the account of what a reader used and what it passed over."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path

from .._core.files import stamp
from .._core.groups import grouped
from ..audio import SUFFIXES

BROKEN = "a link to nothing"
MOST_NAMED = 8
_OTHER_FORMATS = {"sph", "au", "snd", "amr", "ape", "ac3", "rf64", "bwf", "wave", "mov", "mkv"}


def text(name: object) -> str:
    """A file's name as valid Unicode. Bytes that are not UTF-8 are shown as escapes."""
    return os.fsencode(str(name)).decode(errors="backslashreplace")


def listed(names: Iterable[object], most: int = MOST_NAMED) -> str:
    """The first few names, on one line, and how many more there are."""
    shown = [" ".join(text(name).splitlines()) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


class Folder:
    """A folder's contents, sorted by name, without the hidden files and those that hold no audio.

    Attributes:
        files: Its audio files.
        metadata: Its YAML files.
        unusable: What may be audio but cannot be read, and why not.
    """

    def __init__(self, path: Path, above: tuple[Path, ...] = ()) -> None:
        self.path, self.name = path, text(path.name if above else path.resolve().name)
        self.files, self.metadata, self._inner = list[Path](), list[Path](), list[Path]()
        self.unusable: dict[Path, str] = {}
        self._real = (*above, path.resolve())
        try:
            entries = sorted(os.scandir(path), key=lambda entry: entry.name)
        except PermissionError:
            entries, self.unusable[path] = [], "no permission to read"
        except (FileNotFoundError, NotADirectoryError):
            entries = []
        for entry in entries:
            if entry.name[0] != "." and entry.name != "__MACOSX":
                self._add(entry)

    def _add(self, entry: os.DirEntry[str]) -> None:
        path = self.path / entry.name
        suffix = path.suffix[1:].lower()
        if entry.is_symlink() and not os.path.exists(path):
            self.unusable[path] = BROKEN
        elif entry.is_dir():
            if entry.is_symlink() and any(x.is_relative_to(path.resolve()) for x in self._real):
                self.unusable[path] = "a link to a folder above it"
            else:
                self._inner.append(path)
        elif suffix in SUFFIXES and entry.is_file():
            self.files.append(path)
        elif suffix in _OTHER_FORMATS:
            self.unusable[path] = "convert it to WAV or FLAC"
        elif suffix in ("yaml", "yml"):
            self.metadata.append(path)

    @cached_property
    def folders(self) -> list["Folder"]:
        """Its subfolders that hold audio, or something unusable, at any depth."""
        inner = (Folder(path, self._real) for path in self._inner)
        return [each for each in inner if each.files or each.unusable or each.folders]

    def walk(self) -> Iterator["Folder"]:
        """This folder, and then each of those below it."""
        yield self
        for folder in self.folders:
            yield from folder.walk()

    @property
    def broken(self) -> tuple[Path, ...]:
        """Its links to audio files that are gone."""
        links = (path for path, why in self.unusable.items() if why == BROKEN)
        return tuple(path for path in links if path.suffix[1:].lower() in SUFFIXES)


def state(root: Path) -> object:
    """A value that changes with any edit to the audio under a folder, as the key of a cache."""
    inside = [(x.files + x.metadata, tuple(x.unusable)) for x in Folder(root).walk()]
    stamps = tuple((tuple((path, stamp(path)) for path in files), bad) for files, bad in inside)
    return root.resolve(), stamps


def passed_over(root: Path, used: Iterable[Path], reasons: Mapping[Path, str], at: str = "") -> str:
    """A sentence, after a space, on all the audio under `root` that is not `used`; or nothing.

    It is the complement of what was used, so no reader can drop a file without its being named.
    `reasons` says why, where that is known, and `at` follows the words "Passed over".
    """
    used = set(used)
    holders = {above for x in {path.parent for path in used} for above in (x, *x.parents)}

    def within(folder: Folder) -> Iterator[tuple[Path, str]]:
        yield from ((path, reasons.get(path, "")) for path in folder.files if path not in used)
        yield from folder.unusable.items()
        for inner in folder.folders:
            if inner.path in holders or not (inner.files or inner.folders):
                yield from within(inner)
            else:  # a folder of which nothing is used is one entry
                whys = {reasons.get(path, "") for path in inner.files}
                yield inner.path, whys.pop() if len(whys) == 1 else ""

    def shown(namesakes: list[Path]) -> str:
        first, slash = namesakes[0], "/" if os.path.isdir(namesakes[0]) else ""
        if len(namesakes) > 1:
            return f"{first.name}{slash} in {len(namesakes):,} folders"
        return first.relative_to(root).as_posix() + slash

    left, parts = dict(within(Folder(root))), []
    for why, paths in sorted(grouped(left, left.__getitem__).items()):
        names = listed(map(shown, grouped(paths, lambda path: path.name).values()))
        parts.append(f"{names} ({why})" if why else names)
    return f" Passed over{at}: {'; '.join(parts)}." if parts else ""
