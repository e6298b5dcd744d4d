"""The corpora by name."""

from functools import partial
from pathlib import Path
from typing import Any

from .._common import SHIPPED, InputError, check_like, choose
from . import fuss, mini, musdb, speech, two_mix
from .events import MIXTURES, MOST_SOURCES, Events
from .music import STEMS, Music, Song, Stem
from .recordings import Recordings
from .speech import SPEAKERS, Speech

Corpus = Music | Events | fuss.FUSS | Speech | Recordings
_NAMES = {
    "music": ["embedded_music", "mini_music", *musdb.LAYOUTS],
    "universal": ["embedded_events", "mini_events", "mini_events_reverb", *fuss.FOLDERS],
    "speech": ["embedded_speech", "mini_speech", *two_mix.LAYOUTS],
    "unlabelled": ["recordings"],
}
_TASKS = {name: task for task, each in _NAMES.items() for name in each}
_FOLDERS = musdb.LAYOUTS | dict.fromkeys(fuss.FOLDERS, fuss.LAYOUT) | two_mix.LAYOUTS
_FOLDERS |= {"recordings": "any audio files"}
_OPTIONS: dict[str, dict[str, Any]] = {
    **{k: dict(fewest=SPEAKERS, dynamic=True, reverberant=False) for k in _NAMES["speech"]},
    # The loader ignores it. In a run's key, it tells a folder from its earlier self.
    "recordings": dict(fingerprint=""),
}
TRAINING_OPTIONS = ("fewest", "dynamic")
"""These leave the validation and test mixtures as they are."""
_FEW = {"train": 4, "valid": 4, "test": 12}


def names() -> list[str]:
    """The corpora that `load` knows."""
    return list(_TASKS)


def task(name: str) -> str:
    """What a corpus holds: `music`, `universal` (any sounds), `speech` or `unlabelled` audio."""
    return _TASKS[choose("corpus", name, _TASKS)]


def most_sources(name: str, options: dict[str, Any]) -> int:
    """Check a corpus's options, and say how many source slots its mixtures have."""
    known = _OPTIONS.get(name, {})
    for option, value in options.items():
        check_like(option, value, known[choose(f"{name} option", option, known)])
    if options.get("fewest", 1) > SPEAKERS:
        raise InputError(f"fewest is 1 or {SPEAKERS} speakers; got {options['fewest']}")
    return dict(music=len(STEMS), universal=MOST_SOURCES, speech=SPEAKERS).get(task(name), 1)


def load(
    name: str,
    path: str | Path | None = None,
    *,
    sample_rate: int = 16000,
    channels: int = 1,
    **options: Any,
) -> Corpus:
    """Open a corpus. The official ones and `recordings` need the `path` of their folder.

    The `options` are those of `Speech`.
    """
    if channels not in ((1, 2) if task(name) == "music" else (1,)):
        kinds = "Music is mono or stereo" if task(name) == "music" else "All but music is mono"
        raise InputError(f"{kinds}; got {channels} channels")
    most_sources(name, options)
    if name in _FOLDERS:
        if not path:
            raise InputError(f"{name} needs the path of its folder: {_FOLDERS[name]}")
        root = Path(path).expanduser()
        if name == "recordings":
            return Recordings(root, sample_rate)
        if name in fuss.FOLDERS:
            return fuss.FUSS(name, root, sample_rate)
        if name in two_mix.LAYOUTS:
            listed = partial(two_mix.mixes, name, root, sample_rate)
            return Speech(listed, sample_rate, False, **options)
        return Music(partial(musdb.songs, name, root), sample_rate, channels, in_memory=False)
    if path:
        raise InputError(f"{name} takes no path. LOSSBENCH_DATA names the mini corpora's folder")
    origin, kind, *reverb = name.split("_")
    if kind == "music":
        return Music(mini.songs if origin == "mini" else _songs, sample_rate, channels, True)
    files = partial(mini.files if origin == "mini" else _files, kind)
    if kind == "events":
        counts = MIXTURES if origin == "mini" else _FEW
        return Events(files, sample_rate, bool(reverb), counts)
    counts = speech.MIXTURES if origin == "mini" else _FEW
    return Speech(partial(speech.mixes, files, counts=counts), sample_rate, True, **options)


def identify(path: str | Path, task: str = "music") -> str:
    """Which of a task's corpora a folder holds, by its layout."""
    root = Path(path).expanduser()
    if not root.is_dir():
        raise InputError(f"The data path {root} is not a folder")
    if choose("task", task, _NAMES) == "unlabelled":
        return "recordings"
    if task == "music":
        held = [name for name in reversed(musdb.LAYOUTS) if musdb.listing(name, root / "train")]
        kind, layouts = "music", musdb.LAYOUTS
    elif task == "speech":
        held = [name for name in two_mix.LAYOUTS if two_mix.locate(name, root, "train")]
        kind, layouts = "speech", two_mix.LAYOUTS
    else:
        held = [name for name in fuss.FOLDERS if fuss.locate(name, root)]
        kind, layouts = "events", {"fuss": fuss.LAYOUT}
    if held or (root / kind / "train").is_dir():
        return held[0] if held else f"mini_{kind}"
    layouts = layouts | {f"mini_{kind}": mini.LAYOUTS[kind]}
    found = ", ".join(sorted(each.name for each in root.iterdir())[:8]) or "nothing"
    expected = "; or ".join(f"{layout} ({name})" for name, layout in layouts.items())
    raise InputError(f"{root} holds {found}. Expected {expected}")


def _songs(split: str) -> list[Song]:
    """Synthetic songs that ship with the project."""
    return [
        Song(folder.name, tuple(Stem(folder / f"{stem}.ogg") for stem in STEMS))
        for folder in sorted((SHIPPED / "embedded" / "music" / split).glob("[!.]*"))
    ]


def _files(kind: str, split: str) -> list[Path]:
    """The same for `events` and `speech`."""
    return list((SHIPPED / "embedded" / kind / split).glob("*/[!.]*.ogg"))
