"""Find the recordings that `separate` was given, and choose a folder for each one's stems."""

import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from .._core.errors import InputError
from .._core.files import contents
from .._core.groups import grouped
from ..audio import SUFFIXES
from .output import complain


def stem_folders(given: Sequence[Path], out: Path, sources: Collection[str]) -> dict[Path, Path]:
    """For each recording among these files and folders, its own folder under `out`.

    That is named after the file, and keeps the subfolders of a folder that was given. Stems that an
    earlier call wrote, which are named after the `sources`, are not separated again.
    """
    found: dict[Path, tuple[Path, Path]] = {}  # by absolute path: as given, and its name in `out`
    in_folders, passed = set(), []
    for each in given:
        if not each.is_dir():
            found.setdefault(_absolute(each), (each, Path(each.name)))
            continue
        for path in _files(each, skipped=out.resolve()):
            if path.suffix[1:].lower() in SUFFIXES and not path.is_dir():
                found.setdefault(_absolute(path), (path, path.relative_to(each)))
                in_folders.add(path)
            else:
                passed.append(path)
    folders = {_absolute(out / _without_suffix(name)) for _, name in found.values()}
    folders |= {_absolute(out / f"{_without_suffix(x)}_{x.suffix[1:]}") for _, x in found.values()}
    for absolute, (path, _) in list(found.items()):
        if path in in_folders and path.stem in sources and absolute.parent in folders:
            passed.append(found.pop(absolute)[0])
    if not found:
        raise InputError(f"{contents(given[0])} It has no audio files to separate")
    if passed:
        more = f" and {len(passed) - 5} more" if len(passed) > 5 else ""
        complain(f"passed over {', '.join(map(str, passed[:5]))}{more}. Name a file to separate it")
    names = _distinct({absolute: name for absolute, (_, name) in found.items()})
    return {path: out / names[absolute] for absolute, (path, _) in found.items()}


def _files(folder: Path, skipped: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """All that is below a folder, but not what is hidden. The subfolder `skipped` is one entry."""
    above = (*above, folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except PermissionError:
        yield folder  # to be named as passed over
        return
    for path in paths:
        if not path.is_dir() or path.resolve() == skipped:
            yield path
        elif path.resolve() not in above:  # a link may lead back up
            yield from _files(path, skipped, above)


def _distinct(names: dict[Path, Path]) -> dict[Path, Path]:
    """Drop each name's suffix. Names that are then alike get their files' folders, then suffixes.

    Names that differ only in case or in Unicode form are alike, as they are to some file systems.
    """

    def folded(name: Path) -> str:
        return unicodedata.normalize("NFC", str(name)).casefold()

    def alike() -> list[Path]:
        counts = Counter(map(folded, chosen.values()))
        return [path for path, name in chosen.items() if counts[folded(name)] > 1]

    chosen = {path: _without_suffix(name) for path, name in names.items()}
    namesakes = grouped(alike(), lambda path: folded(_without_suffix(names[path])))
    for same in namesakes.values():
        if len({path.parent for path in same}) > 1:
            root = os.path.commonpath(same)
            chosen |= {path: _without_suffix(path.relative_to(root)) for path in same}
    for path in alike():
        chosen[path] = Path(f"{chosen[path]}_{path.suffix[1:]}")
    if paths := alike():
        raise InputError(f"{paths[0]} and {paths[1]} would share a folder of stems: rename one")
    return chosen


def _without_suffix(name: Path) -> Path:
    return name.with_name(name.stem) if name.stem.strip(".") else name  # "...wav" is not ".."


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))
