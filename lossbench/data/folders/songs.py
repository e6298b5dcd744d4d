"""The user's own songs: which sources they have, and which files make up each."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ... import audio
from ..._core.constants import STEMS
from ..._core.errors import MOST_SOURCES, InputError, check_limits, choose
from ..._core.files import contents
from ..mixing.folds import FOLDS, MOST_SONGS
from ..mixing.music import Music
from ..mixing.songs import Song, Stem, files_of
from ..reader import declare
from ..tree import Folder, listed, state
from . import joined, patterns, splits, sums, tracks
from .base import OwnFolder, Survey, describe_gain, fit_in_memory, option, too_few, typical_gain
from .stem_names import identifier, literal, words
from .tracks import Track

LAYOUT = "<song>/<source>.wav, for three songs or more"
REST = "rest"
"""Listed among the sources, it is the sum of all those that are not listed."""
SAME_SONG = 0.9
"""The least correlation of two copies of a song, of which one may be compressed."""
_GUIDES = {"click", "click_track", "metronome", "count_in", "guide", "talkback", "slate"}


class _Song(NamedTuple):
    """A track's stems, and the meanings and the sums among them, by their names as written."""

    track: Track
    stems: dict[str, Stem]
    meanings: dict[str, str]
    sums: dict[str, str]

    @classmethod
    def of(cls, track: Track) -> "_Song":
        stems = track.stems()
        meanings = track.meanings(list(stems))
        return cls(track, stems, meanings, track.sums(stems, meanings))

    def named(self, naming: "_Naming", wanted: Sequence[str] = ()) -> dict[str, list[Stem]]:
        """Its stems by source. A sum is left out, unless it is `wanted` by name."""
        found: dict[str, list[Stem]] = {}
        for name in sorted(self.stems, key=self.sums.__contains__):
            source = naming(self, name)
            if name not in self.sums or (source in wanted and source not in found):
                found.setdefault(source, []).append(self.stems[name])
        return found


_Naming = Callable[[_Song, str], str]
_NAMINGS: tuple[_Naming, ...] = (
    lambda song, name: literal(name, song.track.path.name),
    lambda song, name: identifier(song.meanings[name]),
    lambda song, name: identifier(re.sub(r"(?<=\D)_\d+$", "", song.meanings[name])),
)
"""A source is named as its file is; by that name's meaning; or also without the number of a take.
The first on which the songs agree is used, so that a tidy folder keeps its own names."""


class Songs(NamedTuple):
    """A folder of songs, as it was read."""

    sources: tuple[str, ...]
    splits: dict[str, list[Song]]
    files: list[Path]
    """All the files of those songs, by split."""
    survey: Survey
    has_test_folder: bool
    gain: float


def read(root: Path, sources: Sequence[str] = ()) -> Songs:
    """A folder's songs, with these `sources` or else with those that they have."""
    return _read(root, tuple(sources), state(root))


@lru_cache(8)  # a study opens its corpus many times; an edit changes the last argument
def _read(root: Path, typed: tuple[str, ...], _: object) -> Songs:
    wanted, rules = patterns.names(typed), patterns.rules(typed)
    found = tracks.find(Folder(root), numbered=False)
    given = tracks.by_split(root, found)
    songs = {split: list(map(_Song.of, held)) for split, held in given.items()}
    songs, repeats = _without_repeats(root, songs if rules else _without_strays(songs))
    songs = splits.completed(songs, 1)
    every = [song for held in songs.values() for song in held]
    files = [path for song in every for path in song.track.paths]
    repeated = {path: splits.REPEAT for song in repeats for path in song.track.paths}
    if not all(songs.values()):
        raise too_few(root, LAYOUT, (x.track.name for x in every), files, repeated)

    naming = _by_patterns(every, wanted, rules) if rules else _naming(every, wanted)
    sources = _checked(wanted, every, naming) if wanted else _agreed(root, every, naming)
    built = {k: [_built(x, naming, sources) for x in held] for k, held in songs.items()}
    used = set(files_of(list(built.values())))
    for path in sorted(used):
        audio.info(path)  # so that a file which is not audio is found before any training

    loose = (x for x in found.values() if x.path.parent == root and x not in given["train"])
    reasons = {path: splits.OUTSIDE for x in loose if len(x.names) > 1 for path in x.paths}
    for song in every:
        reasons |= {x: song.sums.get(k, "") for k, v in song.stems.items() for x in v.files}
        reasons |= {x: sums.SUM for _, x in song.track.files if x not in reasons}
    gain = typical_gain([song.stems for song in built["train"]])
    remark = _remark(sources, [song for held in built.values() for song in held])
    survey = Survey(built, "song{}", remark + describe_gain(gain), used, reasons | repeated)
    return Songs(sources, built, files, survey, bool(given["test"]), gain)


def _without_repeats(
    root: Path, songs: dict[str, list[_Song]]
) -> tuple[dict[str, list[_Song]], list[_Song]]:
    """Each song once, and the repeats. A title that returns may be a copy in another format."""
    repeats = splits.repeats(root, songs, lambda song: song.track.paths)
    kept: dict[str, list[_Song]] = {split: [] for split in songs}
    by_title: dict[object, _Song] = {}
    for split in reversed(songs):
        for song in (each for each in songs[split] if each not in repeats):
            first = by_title.setdefault(words(song.track.path.name), song)
            if first is not song and _sound_alike(first, song):
                repeats.append(song)
            else:
                kept[split].append(song)
    return kept, repeats


def _sound_alike(*songs: _Song) -> bool:
    gram = sums.gram_matrix([joined.added(list(song.stems.values())) for song in songs])
    return gram is not None and gram[0, 1] > SAME_SONG


def _without_strays(songs: dict[str, list[_Song]]) -> dict[str, list[_Song]]:
    """Without folders, such as `samples`, that have none of the sources that most songs have."""
    every = [song for held in songs.values() for song in held]
    counts = Counter(name for song in every for name in song.named(_NAMINGS[-1]))
    usual = {name for name, count in counts.items() if 2 * count > len(every)}

    def is_song(song: _Song) -> bool:
        names = song.named(_NAMINGS[-1]).keys()
        return song.track.is_grouped or bool(names & usual if usual else names)

    return {split: list(filter(is_song, held)) for split, held in songs.items()}


def _naming(songs: list[_Song], wanted: tuple[str, ...]) -> _Naming:
    """The first naming that has all that is `wanted`, and on which the songs differ least."""

    def faults(naming: _Naming) -> tuple[int, int]:
        counts = Counter(name for song in songs for name in song.named(naming, wanted))
        missing = set(wanted) - set(counts) - {REST}
        return len(missing), sum(count < len(songs) for count in counts.values())

    return min(_NAMINGS, key=faults)


def _by_patterns(songs: list[_Song], wanted: tuple[str, ...], rules: dict[str, str]) -> _Naming:
    """A stem belongs to the first source whose pattern its name fits, and else keeps its name."""
    usual = _naming(songs, tuple(name for name in wanted if name not in rules))

    def naming(song: _Song, name: str) -> str:
        if name in song.sums:  # which no pattern should add to its own parts
            return ""
        return patterns.source_of(rules, name, song.stems[name].path) or usual(song, name)

    for source, pattern in rules.items():
        if not any(source in song.named(naming) for song in songs):
            raise InputError(
                f"No stem fits {pattern}. {songs[0].track.name} has {listed(songs[0].stems)}"
            )
    return naming


def _checked(wanted: tuple[str, ...], songs: list[_Song], naming: _Naming) -> tuple[str, ...]:
    names = {name for song in songs for name in song.named(naming, wanted)}
    return tuple(choose("source", name, sorted(names | {REST})) for name in wanted)


def _agreed(root: Path, songs: list[_Song], naming: _Naming) -> tuple[str, ...]:
    """The songs' sources. One that only some have may be a stray or a source, so that is asked."""
    named = [song.named(naming) for song in songs]
    counts = Counter(name for each in named for name in each)
    names = {name for name, count in counts.items() if count == len(songs) or name not in _GUIDES}
    order = [x for x in STEMS if x in names] + sorted(names - set(STEMS))
    shared = [name for name in order if counts[name] == len(songs)]
    if any(song.track.is_grouped for song in songs):
        shared = order  # such corpora have no folder for an instrument that does not play
    if len(order) > 1 and 2 * max(counts.values()) <= len(songs) and not shared:
        two = (f"{x.track.name} has {listed(y, 3)}" for x, y in zip(songs[:2], named, strict=False))
        raise InputError(
            f"The songs in {root} have no sources in common: {'; '.join(two)}. Expected {LAYOUT}; "
            "or <source>/<song>.wav, with the same names in each folder"
        )
    if not 2 <= len(order) <= MOST_SOURCES:
        raise InputError(
            f"The songs in {root} have {len(order)} names of sources, such as {listed(order[:4])}. "
            f"They need 2 to {MOST_SOURCES}, alike in each song. To choose some, and add up the "
            f"others, give {option('sources', ','.join([*order[:3], REST]))}"
        )
    if odd := next((name for name in order if name not in shared), None):
        has, lacks = ([k for k, x in enumerate(named) if (odd in x) == y] for y in (True, False))
        fault = f"{named[has[0]][odd][0].path} is a source in only {len(has)} of {len(songs)} songs"
        if len(has) > len(lacks):
            song = songs[lacks[0]].track
            holds = contents(song.path) if song.path.is_dir() else f"In the song {song.name}:"
            fault = f"{holds} Expected a file for each source, and found 0 for {odd}"
        fault += f". Give {option('sources', ','.join(order))} to make a missing source silent"
        if len(shared) > 1:
            fault += f", or --sources {','.join(shared)} to pass over the others"
        raise InputError(fault)
    return tuple(shared)


def _built(song: _Song, naming: _Naming, sources: tuple[str, ...]) -> Song:
    """The mixture is the stems' sum, whatever other files are there."""
    named = song.named(naming, sources)
    if REST in sources:
        others = (v for k, v in named.items() if k not in {*sources, *_GUIDES} or k == REST)
        named[REST] = [stem for stems in others for stem in stems]
    silence = joined.Joined(next(iter(song.stems.values())).path)
    stems = (joined.added(parts) if (parts := named.get(x)) else silence for x in sources)
    return Song(song.track.name, tuple(stems))


def _remark(sources: tuple[str, ...], songs: list[Song]) -> str:
    def described(index: int, name: str) -> str:
        sizes = [len(song.stems[index].files) for song in songs]
        facts = {"silent": sizes.count(0), "several files": sum(size > 1 for size in sizes)}
        said = ", ".join(f"{fact} in {count:,}" for fact, count in facts.items() if count)
        return f"{name} ({said})" if said else name

    return ", with the sources " + ", ".join(described(*each) for each in enumerate(sources))


@declare("stems", domain="music", layout=LAYOUT, item="test song{} from your folder")
class Stems(OwnFolder):
    sources: Sequence[str] | None = None
    """By default, those that the folder has. A `Run` then expects the usual four. One such as
    `vocals=*VOX*` is the sum of the stems whose names fit that pattern."""
    varied: bool = False
    training_options = ("varied",)

    def __post_init__(self) -> None:
        self.stems = patterns.names(self.sources or STEMS)
        self.count = len(self.stems)
        check_limits(self.name, sources=self.count)
        if len(set(self.stems)) != self.count or self.count < 2:
            raise InputError(
                f"sources needs two names or more, once each; got {listed(self.stems)}"
            )

    def survey(self, root: Path) -> Survey:
        return read(root, self.sources or ()).survey

    def files(self, root: Path) -> list[Path]:
        return read(root, self.sources or ()).files

    def describe(self, root: Path) -> dict[str, object]:
        found = read(root, self.sources or ()).sources
        return {"sources": list(self.sources or found)}

    def folds(self, root: Path) -> int:
        """Songs that the user has set aside for testing never train, unless folds are asked for."""
        songs = read(Path(root).expanduser(), self.sources or ())
        count = len(songs.splits["train"] + songs.splits["test"])
        return FOLDS if FOLDS <= count <= MOST_SONGS and not songs.has_test_folder else 1

    def open(self, root: Path, sample_rate: int, channels: int) -> Music:
        songs = read(root, self.sources or ())
        shape = songs.splits.__getitem__, sample_rate, channels, fit_in_memory(songs.files)
        return Music(*shape, stems=songs.sources, varied=self.varied, gain=songs.gain)
