"""The user's own ready-made mixtures of speech, with a file for each speaker in them."""

from collections import Counter
from pathlib import Path
from typing import Annotated, NamedTuple

from ..._core.errors import InputError, choose
from ..._core.options import Range
from ..mixing.songs import Stem, files_of
from ..mixing.speech import MOST_SPEAKERS, SPEAKERS, Mix, Speech, Voice
from ..reader import declare
from ..tree import Folder, listed, text
from . import joined, splits, sums, tracks
from .base import MOST_MEASURED, OwnFolder, Survey, describe_gain, option, too_few, typical_gain
from .delays import delay_of, described
from .stem_names import MIXTURE, is_numbered

LAYOUT = "{s1,s2,mix}/<name>.wav or <name>/{s1,s2,mix}.wav, for three mixtures or more"
CLEAN = 0.999
"""The sources explain at least this share of a mixture that holds nothing else."""


class _Item(NamedTuple):
    """One mixture's files, by the names of their folders or their own."""

    track: tracks.Track
    sources: dict[str, Path]
    mixtures: dict[str, Path]

    @classmethod
    def of(cls, track: tracks.Track) -> "_Item":
        files, meanings = dict(track.files), track.meanings(track.names)
        sources = {meanings[k]: v for k, v in files.items() if is_numbered(meanings[k])}
        return cls(track, sources, {k: v for k, v in files.items() if meanings[k] == MIXTURE})


class _Items(NamedTuple):
    splits: dict[str, list[_Item]]
    sources: list[str]
    kinds: list[str]
    """The names of the mixtures' files, such as `mix_clean` and `mix_both`."""
    repeats: dict[Path, str]
    """The files that are left out as copies of others, each with that reason."""

    @property
    def every(self) -> list[_Item]:
        return [item for held in self.splits.values() for item in held]

    def first_with(self, kind: str) -> list[_Item]:
        """Enough items to judge a kind of mixture by."""
        return [item for item in self.every if kind in item.mixtures][:3]

    def gain(self) -> float:
        some = self.splits["train"][:MOST_MEASURED]
        return typical_gain([list(map(Stem, item.sources.values())) for item in some])


def _find(root: Path) -> _Items:
    items = map(_Item.of, tracks.find(Folder(root)).values())
    # A speaker's own folder may also hold files with numbers for names, but it has no mixture.
    found = (x.track for x in items if x.sources and (x.mixtures or not x.track.path.is_dir()))
    given = tracks.by_split(root, {track.path: track for track in found})
    groups = {split: list(map(_Item.of, held)) for split, held in given.items()}
    twins = splits.repeats(root, groups, lambda item: item.sources.values())
    repeats = {path: splits.REPEAT for item in twins for path in item.track.paths}
    groups = {k: [x for x in v if x.track.paths[0] not in repeats] for k, v in groups.items()}
    groups = splits.completed(groups, 1)
    every = [item for held in groups.values() for item in held]
    sources = sorted({name for item in every for name in item.sources})
    kinds = Counter(name for item in every for name in item.mixtures)
    alike = len({frozenset(k for x in held for k in x.sources) for held in groups.values()}) == 1
    fits = kinds or (alike and len(sources) <= MOST_SPEAKERS)
    if not all(groups.values()) or len(sources) < SPEAKERS or not fits:
        used = [path for item in every for path in item.sources.values()]
        raise too_few(root, LAYOUT, (x.track.name for x in every), used, repeats)
    if len(sources) > MOST_SPEAKERS:
        raise InputError(
            f"{root} has {len(sources)} speakers at once; the limit is {MOST_SPEAKERS}"
        )
    for item in every:
        if absent := [name for name in sources if name not in item.sources]:
            raise InputError(f"{next(iter(item.sources.values()))} has no partner in {absent[0]}")
    return _Items(groups, sources, sorted(kinds), repeats)


def _noisy_kind(root: Path, found: _Items) -> str:
    """The mixtures to read from their files. It is none if some kind is the sources' sum."""

    def is_clean(kind: str) -> bool:
        for item in found.first_with(kind):
            gram = sums.gram_matrix([Stem(item.mixtures[kind]), *map(Stem, item.sources.values())])
            if gram is not None and sums.explained(gram, 0, range(len(gram)), 1) < CLEAN:
                return False
        return True

    if any(map(is_clean, found.kinds)):
        return ""
    if len(found.kinds) > 1:
        raise InputError(
            f"{root} has several kinds of mixtures: {listed(found.kinds)}. "
            f"Choose one with {option('mixture', found.kinds[0])}"
        )
    return "".join(found.kinds)


def _refuse_a_delay(found: _Items, kind: str) -> None:
    """Mixtures that lag their sources would pass for noisy ones, and flatter every score."""
    for item in found.first_with(kind):
        sources = joined.added(list(map(Stem, item.sources.values())))
        if lag := delay_of(Stem(item.mixtures[kind]), sources):
            raise InputError(
                f"{item.mixtures[kind]} is {described(lag)} against its sources, as after encoding "
                f"to MP3. Make the mixtures again, or move {kind} away to mix the sources' sum"
            )


@declare("mixtures", layout=LAYOUT, item="test mixture{} from your folder")
class Mixtures(OwnFolder):
    domain = "speech"
    speakers: Annotated[int, Range(SPEAKERS, MOST_SPEAKERS)] = SPEAKERS
    mixture: str = ""
    """The files of mixtures that hold more than the speakers. By default, their sum is used."""

    def __post_init__(self) -> None:
        self.count, self.has_rest = self.speakers, bool(self.mixture)

    def mixes(self, root: Path, found: _Items) -> dict[str, list[Mix]]:
        kind = self.mixture and choose("mixture", self.mixture, found.kinds)

        def mix(item: _Item) -> Mix:
            paths = [item.sources[name] for name in found.sources]
            if kind and kind not in item.mixtures:
                raise InputError(f"{paths[0]} has no partner in {kind}")
            # Who speaks is not known, so each file counts as a speaker of its own.
            voices = tuple(Voice(path, text(path.relative_to(root).as_posix())) for path in paths)
            return Mix(item.track.name, voices, mixture=item.mixtures.get(kind))

        return {split: list(map(mix, held)) for split, held in found.splits.items()}

    def survey(self, root: Path) -> Survey:
        found = _find(root)
        mixes = self.mixes(root, found)
        how = f"read from {self.mixture}" if self.mixture else "each the sum of its sources"
        remark = f" of {listed(found.sources)}, {how}{describe_gain(found.gain())}"
        used = list(files_of(list(mixes.values())))
        reasons = {path: sums.SUM for item in found.every for path in item.mixtures.values()}
        return Survey(mixes, "mixture{}", remark, used, reasons | found.repeats)

    def doubt(self, root: Path) -> str:
        if (found := _find(root)).kinds:
            return ""
        return (
            f"In {root}, {listed(found.sources)} may be the sources of mixtures, or speakers. "
            f"Give {option('corpus', self.name)} for the first, or --corpus voices for the second"
        )

    def files(self, root: Path) -> list[Path]:
        return [path for item in _find(root).every for path in item.track.paths]

    def describe(self, root: Path) -> dict[str, object]:
        found = _find(root)
        kind = self.mixture or _noisy_kind(root, found)
        return {"speakers": len(found.sources)} | ({"mixture": kind} if kind else {})

    def open(self, root: Path, sample_rate: int, channels: int) -> Speech:
        found = _find(root)
        if len(found.sources) != self.speakers:
            raise InputError(f"{root} needs the corpus option speakers: {len(found.sources)}")
        if kind := self.mixture or _noisy_kind(root, found):
            _refuse_a_delay(found, kind)
        if kind and not self.mixture:
            raise InputError(f"{root} has noisy mixtures, so it needs the option mixture: {kind}")
        listing = self.mixes(root, found).__getitem__
        return Speech(
            listing, sample_rate, False, dynamic=False, speakers=self.speakers, gain=found.gain()
        )
