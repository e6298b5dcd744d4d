"""The corpora by name."""

from functools import partial
from pathlib import Path

from .._common import SHIPPED, InputError, choose
from . import fuss, mini, musdb
from .events import Events
from .music import STEMS, Music, Song, Stem

Corpus = Music | Events | fuss.FUSS
_TASKS = dict.fromkeys(["embedded_music", "mini_music", *musdb.LAYOUTS], "music") | dict.fromkeys(
    ["embedded_events", "mini_events", "mini_events_reverb", *fuss.FOLDERS], "universal"
)
_OFFICIAL = musdb.LAYOUTS | dict.fromkeys(fuss.FOLDERS, fuss.LAYOUT)


def names() -> list[str]:
    """The corpora that `load` knows."""
    return list(_TASKS)


def task(name: str) -> str:
    """`music` for a corpus of songs in stems, or `universal` for one of arbitrary sounds."""
    return _TASKS[choose("corpus", name, _TASKS)]


def load(
    name: str, path: str | Path | None = None, *, sample_rate: int = 16000, channels: int = 1
) -> Corpus:
    """Open a corpus. The official ones need the `path` of their folder, and stream from it."""
    if channels not in ((1, 2) if task(name) == "music" else (1,)):
        kinds = "Music is mono or stereo" if task(name) == "music" else "Sound events are mono"
        raise InputError(f"{kinds}; got {channels} channels")
    if name in _OFFICIAL:
        if not path:
            raise InputError(f"{name} needs the path of its folder: {_OFFICIAL[name]}")
        if name in fuss.FOLDERS:
            return fuss.FUSS(name, Path(path).expanduser(), sample_rate)
        find = partial(musdb.songs, name, Path(path).expanduser())
        return Music(find, sample_rate, channels, in_memory=False)
    if path:
        raise InputError(f"{name} takes no path. LOSSBENCH_DATA names the mini corpora's folder")
    if name == "embedded_events":
        return Events(_embedded_events, sample_rate, False, {"train": 4, "valid": 4, "test": 12})
    if task(name) == "universal":
        return Events(mini.events, sample_rate, reverberant=name.endswith("_reverb"))
    return Music(mini.songs if name == "mini_music" else _embedded, sample_rate, channels, True)


def identify(path: str | Path, task: str = "music") -> str:
    """Which of a task's corpora a folder holds, by its layout."""
    root = Path(path).expanduser()
    if not root.is_dir():
        raise InputError(f"The data path {root} is not a folder")
    if choose("task", task, dict.fromkeys(_TASKS.values())) == "music":
        held = [name for name in reversed(musdb.LAYOUTS) if musdb.listing(name, root / "train")]
        kind, layouts = "music", musdb.LAYOUTS
    else:
        held = [name for name in fuss.FOLDERS if fuss.locate(name, root)]
        kind, layouts = "events", {"fuss": fuss.LAYOUT}
    if held or (root / kind / "train").is_dir():
        return held[0] if held else f"mini_{kind}"
    layouts = layouts | {f"mini_{kind}": mini.LAYOUTS[kind]}
    found = ", ".join(sorted(each.name for each in root.iterdir())[:8]) or "nothing"
    expected = "; or ".join(f"{layout} ({name})" for name, layout in layouts.items())
    raise InputError(f"{root} holds {found}. Expected {expected}")


def _embedded(split: str) -> list[Song]:
    """Synthetic songs that ship with the project."""
    return [
        Song(folder.name, tuple(Stem(folder / f"{stem}.ogg") for stem in STEMS))
        for folder in sorted((SHIPPED / "embedded" / "music" / split).glob("[!.]*"))
    ]


def _embedded_events(split: str) -> list[Path]:
    return list((SHIPPED / "embedded" / "events" / split).glob("*/[!.]*.ogg"))
