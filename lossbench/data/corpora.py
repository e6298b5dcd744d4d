"""The corpora by name."""

from functools import partial
from pathlib import Path

from .._common import SHIPPED, InputError, choose
from . import mini, musdb
from .music import STEMS, Music, Song, Stem


def names() -> list[str]:
    """The corpora that `load` knows."""
    return ["embedded_music", "mini_music", *musdb.LAYOUTS]


def load(
    name: str, path: str | Path | None = None, *, sample_rate: int = 16000, channels: int = 1
) -> Music:
    """Open a corpus. The official ones need the `path` of their folder, and stream from it."""
    if channels not in (1, 2):
        raise InputError(f"Music is mono or stereo; got {channels} channels")
    if choose("corpus", name, names()) in musdb.LAYOUTS:
        if not path:
            raise InputError(f"{name} needs the path of its folder: {musdb.LAYOUTS[name]}")
        find = partial(musdb.songs, name, Path(path).expanduser())
        return Music(find, sample_rate, channels, in_memory=False)
    if path:
        raise InputError(f"{name} takes no path. LOSSBENCH_DATA names the mini corpora's folder")
    return Music(mini.songs if name == "mini_music" else _embedded, sample_rate, channels, True)


def identify(path: str | Path) -> str:
    """Which corpus a folder holds, by its layout."""
    root = Path(path).expanduser()
    if not root.is_dir():
        raise InputError(f"The data path {root} is not a folder")
    for edition in ("musdb18hq", "musdb18"):
        if musdb.listing(edition, root / "train"):
            return edition
    if (root / "music" / "train").is_dir():
        return "mini_music"
    layouts = musdb.LAYOUTS | {"mini_music": mini.LAYOUT}
    found = ", ".join(sorted(each.name for each in root.iterdir())[:8]) or "nothing"
    expected = "; or ".join(f"{layout} ({name})" for name, layout in layouts.items())
    raise InputError(f"{root} holds {found}. Expected {expected}")


def _embedded(split: str) -> list[Song]:
    """Synthetic songs that ship with the project."""
    return [
        Song(folder.name, tuple(Stem(folder / f"{stem}.ogg") for stem in STEMS))
        for folder in sorted((SHIPPED / "embedded" / "music" / split).glob("[!.]*"))
    ]
