"""The corpora by name."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from .._common import SHIPPED, InputError, check_like, check_limits, choose, contents
from . import dsd, folders, fuss, mini, musdb, speech, speech_folders
from .events import MIXTURES, MOST_SOURCES, Events
from .music import STEMS, Music, Song, Stem
from .recordings import Recordings
from .speech import MOST_SPEAKERS, SPEAKERS, Speech

Corpus = Music | Events | fuss.FUSS | Speech | Recordings
_NAMES = {
    "music": ["embedded_music", "mini_music", *musdb.LAYOUTS, "dsd100", "stems"],
    "universal": ["embedded_events", "mini_events", "mini_events_reverb", *fuss.FOLDERS, "clips"],
    "speech": ["embedded_speech", "mini_speech", *speech_folders.LAYOUTS, "voices"],
    "unlabelled": ["recordings"],
}
_TASKS = {name: task for task, each in _NAMES.items() for name in each}
_FOLDERS = musdb.LAYOUTS | dict.fromkeys(fuss.FOLDERS, fuss.LAYOUT) | speech_folders.LAYOUTS
_FOLDERS |= {"dsd100": dsd.LAYOUT, "recordings": "any audio files"} | folders.LAYOUTS
_MIXING = dict(fewest=SPEAKERS, dynamic=True, reverberant=False, dry_targets=False)
_OPTIONS: dict[str, dict[str, Any]] = {
    **{k: dict(two_stems=False, paired=1.0) for k in _NAMES["music"]},
    **{k: _MIXING | dict(speakers=SPEAKERS, noisy=False) for k in _NAMES["speech"][:2]},
    **{k: _MIXING | dict(mode="min") for k in speech_folders.LAYOUTS},
    **{k: dict(mode="min") for k in speech_folders.NOISY},
    # The loader ignores it. In a run's key, it tells a folder from its earlier self.
    "recordings": dict(fingerprint=""),
    "clips": dict(fingerprint=""),
    "voices": dict(fingerprint=""),
    "stems": dict(fingerprint="", sources=STEMS),
}
TRAINING_OPTIONS = ("fewest", "dynamic", "paired")
"""These leave the validation and test mixtures as they are."""
_BACKGROUNDS = "fire_crackling", "helicopter", "rain", "sea_waves"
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
    if not 0 < options.get("paired", 1) <= 1:
        raise InputError(f"paired is a share above 0, up to 1; got {options['paired']}")
    if task(name) != "speech":
        stems = 2 if options.get("two_stems") else len(options.get("sources", STEMS))
        check_limits(name, sources=stems)
        return dict(music=stems, universal=MOST_SOURCES).get(task(name), 1)
    speakers = options.get("speakers", speech_folders.speakers(name))
    choose("mode", options.get("mode", "min"), ("min", "max"))
    if not SPEAKERS <= speakers <= MOST_SPEAKERS:
        raise InputError(f"speakers is from {SPEAKERS} to {MOST_SPEAKERS}; got {speakers}")
    if options.get("fewest", 1) > speakers:
        raise InputError(f"fewest is from 1 to {speakers} speakers; got {options['fewest']}")
    if options.get("dry_targets") and not options.get("reverberant"):
        raise InputError("dry_targets needs a reverberant corpus")
    if has_rest(name, options) and "fewest" in options:
        raise InputError("With noise or dry targets, every mixture has all its speakers")
    return speakers


def has_rest(name: str, options: dict[str, Any]) -> bool:
    """Whether the mixtures hold more than their sources: noise, or reverberation."""
    return name in speech_folders.NOISY or any(map(options.get, ("noisy", "dry_targets")))


def with_speakers(name: str, options: dict[str, Any], count: int) -> tuple[str, dict[str, Any]]:
    """The name and the options of the same corpus of speech, with `count` speakers."""
    if count == most_sources(name, options):
        return name, options
    if name.startswith("wsj0"):
        return choose("corpus", f"wsj0_{count}mix", _NAMES["speech"]), options
    if name in _FOLDERS:
        raise InputError(f"{name} has two speakers in every mixture; got {count}")
    others = {k: v for k, v in options.items() if k != "speakers"}
    return name, others | ({} if count == SPEAKERS else {"speakers": count})


def load(
    name: str,
    path: str | Path | None = None,
    *,
    sample_rate: int = 16000,
    channels: int = 1,
    **options: Any,
) -> Corpus:
    """Open a corpus. The official ones and the user's own need the `path` of their folder.

    The `options` are for speech: `dynamic`, `fewest`, `reverberant` and `dry_targets`, as in
    `Speech`; an official corpus's `mode`, `min` or `max`; and a small one's `speakers` and `noisy`.
    Music's are `two_stems` and `paired`, as in `Music`.
    """
    if channels not in ((1, 2) if task(name) == "music" else (1,)):
        kinds = "Music is mono or stereo" if task(name) == "music" else "All but music is mono"
        raise InputError(f"{kinds}; got {channels} channels")
    speakers = most_sources(name, options)
    if name in _FOLDERS:
        if not path:
            raise InputError(f"{name} needs the path of its folder: {_FOLDERS[name]}")
        root = Path(path).expanduser()
        if name == "recordings":
            return Recordings(root, sample_rate)
        if name in folders.LAYOUTS:
            return _own(name, root, sample_rate, channels, tuple(options.get("sources", STEMS)))
        if name in fuss.FOLDERS:
            return fuss.FUSS(name, root, sample_rate)
        if name in speech_folders.LAYOUTS:
            mode = options.pop("mode", "min")
            listed = partial(speech_folders.mixes, name, root, sample_rate, mode)
            options |= {"dynamic": False} if name in speech_folders.NOISY else {}
            return Speech(listed, sample_rate, False, speakers=speakers, **options)
        songs = partial(dsd.songs, root) if name == "dsd100" else partial(musdb.songs, name, root)
        return Music(songs, sample_rate, channels, in_memory=False, **options)
    if path:
        raise InputError(f"{name} takes no path. LOSSBENCH_DATA names the mini corpora's folder")
    origin, kind, *reverb = name.split("_")
    if kind == "music":
        return Music(
            mini.songs if origin == "mini" else _songs, sample_rate, channels, True, **options
        )
    find = mini.files if origin == "mini" else _files
    files = partial(find, kind)
    if kind == "events":
        counts = MIXTURES if origin == "mini" else _FEW
        return Events(files, sample_rate, bool(reverb), counts)
    counts = speech.MIXTURES if origin == "mini" else _FEW
    if origin == "embedded" and speakers > 3:
        files = partial(_files, "*speech")
    if options.pop("noisy", False):
        options["noises"] = lambda split: sorted(
            path for path in find("events", split) if path.parent.name in _BACKGROUNDS
        )
    listed = partial(speech.mixes, files, counts=counts, count=speakers)
    return Speech(listed, sample_rate, True, **options)


def _own(name: str, root: Path, rate: int, channels: int, stems: tuple[str, ...]) -> Corpus:
    files = folders.splits(name, root)
    if name == "clips":
        return Events(files.__getitem__, rate, False)
    if name == "voices":
        return Speech(partial(speech.mixes, files.__getitem__), rate, True)
    small = sum(path.stat().st_size for held in files.values() for path in held) < 5e8
    return Music(partial(folders.songs, root, stems), rate, channels, small, stems=stems)


def identify(path: str | Path, task: str = "music") -> str:
    """Which of a task's corpora a folder holds, by its layout."""
    root = Path(path).expanduser()
    if not root.is_dir():
        raise InputError(f"The data path {root} is not a folder")
    if choose("task", task, _NAMES) == "unlabelled":
        return "recordings"
    if task == "music":
        songs = {name: musdb.listing(name, root / "train") for name in reversed(musdb.LAYOUTS)}
        held = [name for name in songs if songs[name] and name == "musdb18"]
        if any(song.name in musdb.VALIDATION for song in songs["musdb18hq"]):
            held.insert(0, "musdb18hq")
        held += ["dsd100"] * bool(dsd.listing(root))
        kind, layouts = "music", musdb.LAYOUTS | {"dsd100": dsd.LAYOUT}
    elif task == "speech":
        kind, layouts = "speech", speech_folders.LAYOUTS
        held = [name for name in layouts if speech_folders.holds(name, root)]
    else:
        held = [name for name in fuss.FOLDERS if fuss.locate(name, root)]
        kind, layouts = "events", {"fuss": fuss.LAYOUT}
    if held or (root / kind / "train").is_dir():
        return held[0] if held else f"mini_{kind}"
    own = _NAMES[task][-1]
    with suppress(InputError):
        folders.splits(own, root)
        return own
    layouts = {own: folders.LAYOUTS[own]} | layouts | {f"mini_{kind}": mini.LAYOUTS[kind]}
    expected = "; or ".join(f"{layout} ({name})" for name, layout in layouts.items())
    raise InputError(f"{contents(root)} Expected {expected}")


def _songs(split: str) -> list[Song]:
    """Synthetic songs that ship with the project."""
    return [
        Song(folder.name, tuple(Stem(folder / f"{stem}.ogg") for stem in STEMS))
        for folder in sorted((SHIPPED / "embedded" / "music" / split).glob("[!.]*"))
    ]


def _files(kind: str, split: str) -> list[Path]:
    """The same for `events` and `speech`."""
    return list((SHIPPED / "embedded").glob(f"{kind}/{split}/*/[!.]*.ogg"))
