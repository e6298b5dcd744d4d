"""Find the tracks in a folder: songs or mixtures, each with a file or several for every source.

Training and `evaluate` both read folders through this module. The layouts are:

    <track>/<source>.wav                  MUSDB18-HQ, Demucs, Spleeter, most exports
    <track>/stems/<source>.wav            a DAW's project; with metadata, Slakh and MedleyDB
    <track>/<source>/<take>.wav           MoisesDB
    <source>/<track>.wav                  LibriMix, WSJ0-2mix
    <track>_(<source>).wav                Ultimate Vocal Remover
    <track>.stem.mp4                      MUSDB18
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..._core.constants import STEMS
from ..._core.errors import InputError
from ..examples import SPLITS
from ..mixing.songs import BUNDLE_SUFFIX, Stem, bundle, is_bundle
from ..tree import BROKEN, Folder, listed, text
from . import joined, multitracks, splits, stem_names, sums
from .splits import split_named
from .stem_names import ACCOMPANIMENT, MIXTURE, known, words

# A song's subfolders that may hold its stems, the likeliest first, and those that never do.
_STEM_FOLDERS = "stems", "stem", "stems audio", "multitracks", "tracks", "audio files", "audio"
_NOT_SOURCES = {*_STEM_FOLDERS, "bounces", "samples", "media", "exports", "renders", "raw", "old"}


@dataclass(frozen=True)
class Track:
    """Where one song or mixture is. Nothing is decoded until `stems` is called."""

    name: str
    path: Path
    """Its folder or its file; or, where it has neither, the place where its folder would be."""
    files: tuple[tuple[str, Path], ...] = ()
    """The files that each hold one source, channel or sum, with the name that says which."""
    takes: tuple[tuple[str, tuple[Path, ...]], ...] = ()
    """The sources that have a folder of takes."""
    numbered: tuple[Path, ...] = ()
    """The files whose sources `metadata` gives."""
    metadata: Path | None = None
    broken: tuple[Path, ...] = ()

    @property
    def is_grouped(self) -> bool:
        """Whether its files are sorted into sources, as in corpora whose songs differ in those."""
        return bool(self.numbered) or len(self.takes) > 1

    @property
    def names(self) -> list[str]:
        return [name for name, _ in (*self.files, *self.takes)]

    @property
    def paths(self) -> list[Path]:
        """Every file that describes it."""
        takes = (path for _, paths in self.takes for path in paths)
        found = {*(path for _, path in self.files), *takes, *self.numbered, self.metadata}
        return sorted(filter(None, found)) or [self.path]

    def stems(self) -> dict[str, Stem]:
        """Its sources and sums by their names as written, with channels and takes joined."""
        if self.broken:
            raise InputError(f"{self.broken[0]} is {BROKEN}")
        if is_bundle(self.path):
            return dict(zip(STEMS, bundle(self.path).stems, strict=True))
        groups = multitracks.sources(self.metadata, self.numbered) if self.numbered else {}
        found = joined.with_sides_joined(self.files)
        for name, paths in (*self.takes, *groups.items()):
            takes = joined.with_sides_joined((path.stem, path) for path in paths)
            once_each(takes, self.name)
            found.append((name, joined.added([stem for _, stem in takes])))
        return once_each(found, self.name)

    def meanings(self, names: Sequence[str], *titles: str) -> dict[str, str]:
        """What the names of its `stems` stand for."""
        if self.is_grouped:  # a source's folder has no title in its name
            return {x: stem_names.meanings([x], [self.name])[x] for x in names}
        return stem_names.meanings(names, [self.name, self.path.name, *titles])

    def sums(self, stems: dict[str, Stem], meanings: dict[str, str]) -> dict[str, str]:
        """Those of its `stems` that are no sources, and why not."""
        # A corpus that sorts its takes into sources leaves no sums among them to listen for.
        return sums.by_name(meanings) if self.is_grouped else sums.find(stems, meanings, self.name)


def once_each(stems: list[tuple[str, Stem]], title: str) -> dict[str, Stem]:
    """Refuse one source in two formats. Two mixtures do no harm, as neither is a source."""
    seen: dict[object, tuple[str, Stem]] = {}
    for name, stem in stems:
        first = seen.setdefault(words(name) or name, (name, stem))[1]
        if first is not stem and stem_names.meanings([name], [title])[name] != MIXTURE:
            raise InputError(f"Both {first.path} and {stem.path} could be {name!r}: remove one")
    return dict(seen.values())


def of_file(path: Path) -> Track:
    """A `.stem.mp4`, or a track of one source."""
    files = () if is_bundle(path) else ((text(path.stem), path),)
    return Track(text(path.name.removesuffix(BUNDLE_SUFFIX)), path, files)


def find(root: Folder, *, itself: bool = False, numbered: bool = True) -> dict[Path, Track]:
    """Every track under `root`, at any depth.

    Args:
        itself: Whether `root` may be one track.
        numbered: Whether folders such as `s1` and `s2` are sources even with no mixtures beside.
    """

    def within(folder: Folder, is_top: bool, in_split: bool, common: set[str]) -> Iterator[Track]:
        """A top folder is one that collects tracks: the root, its only folder, or a split.

        `common` holds the names of the subfolders that most of its neighbours have.
        """
        yield from (of_file(path) for path in folder.files if is_bundle(path))
        is_split = bool(split_named(folder.name)) and not in_split
        is_split &= not _holder_of_stems(folder, folder.folders)  # a song may be called "Train"
        is_top |= is_split
        if is_top and (found := _by_source(folder, numbered) or _by_title(folder)):
            yield from found
            return
        if track := _song(folder, common, is_split) if itself or folder is not root else None:
            yield track
            if track.is_grouped or (len(track.names) > 1 and not is_top):
                return
        counts = Counter(words(x.name) for inner in folder.folders for x in inner.folders)
        shared = {"_".join(k) for k, n in counts.items() if n > max(1, len(folder.folders) / 2)}
        wraps, in_split = is_top and len(folder.folders) == 1 and not is_split, in_split or is_split
        taken = {path.parent for path in track.paths} if track else set()
        for inner in (each for each in folder.folders if each.path not in taken):
            yield from within(inner, wraps, in_split and folder is not root, shared)

    return {track.path: track for track in within(root, True, False, set())}


def _loose(folder: Folder) -> list[tuple[str, Path]]:
    return [(text(path.stem), path) for path in folder.files if not is_bundle(path)]


def _song(folder: Folder, recurring: set[str], flat: bool) -> Track | None:
    """The track that this folder is, if any. With `flat`, its subfolders are no part of it."""
    files, inner = _loose(folder), [] if flat else [x for x in folder.folders if _loose(x)]
    track = Track(folder.name, folder.path, tuple(files), broken=folder.broken)
    meanings = set(track.meanings(track.names).values()) - {MIXTURE} if inner else set()
    if len(meanings - {ACCOMPANIMENT}) < 2:
        if holder := _holder_of_stems(folder, inner):
            track = replace(track, files=tuple(_loose(holder)), broken=holder.broken)
            if not multitracks.are_numbered(holder.files):
                return track
            metadata = next(filter(multitracks.is_metadata, folder.metadata), None)
            return replace(track, files=(), numbered=tuple(holder.files), metadata=metadata)
        sources = [each for each in inner if _is_source(each, recurring)]
        sources = sources if 2 * len(sources) > len(inner) else []
    else:
        sources = [each for each in inner if _is_source(each, set())]
    sources = [x for x in sources if (known(x.name) or "_".join(words(x.name))) not in meanings]
    takes = tuple((each.name, tuple(each.files)) for each in sources)
    broken = (*folder.broken, *(path for each in sources for path in each.broken))
    return replace(track, takes=takes, broken=broken) if files or takes else None


def _holder_of_stems(song: Folder, inner: list[Folder]) -> Folder | None:
    """The subfolder called `Stems`, `<title> Stems` or the like."""
    title = " ".join(words(song.name))
    named = {" ".join(words(x.name)).removeprefix(f"{title} "): x for x in inner if x.files}
    return next((named[name] for name in _STEM_FOLDERS if name in named), None)


def _is_source(folder: Folder, recurring: set[str]) -> bool:
    """Whether a folder is named as a source is, or as one in most songs, and is not a song."""
    name = words(folder.name)
    excluded = " ".join(name) in _NOT_SOURCES or "".join(name).isdecimal()
    if not (known(name) or ("_".join(name) in recurring and not excluded)):
        return False
    inside = set(stem_names.meanings(path.stem for path in folder.files[:32]).values())
    stems = inside & {*STEMS, MIXTURE, ACCOMPANIMENT}
    return len(stems) < 2 and not split_named(folder.name)


def _by_source(folder: Folder, numbered: bool) -> list[Track]:
    """The tracks of `<source>/<track>.wav`, if the folders are sources and share their names."""
    inner = [each for each in folder.folders if _loose(each)]
    sources = [each for each in inner if known(each.name.removesuffix("_anechoic"))]
    if len(sources) < 2 or 2 * len(sources) < len(inner):
        return []
    if not numbered and all(stem_names.is_numbered(known(each.name)) for each in sources):
        return []
    if any(known(each.name) and not _is_source(each, set()) for each in sources):
        return []
    tracks: dict[str, list[tuple[str, Path]]] = {}
    held = {x: [(name.removesuffix(f"_{x.name}"), path) for name, path in _loose(x)] for x in inner}
    titles = Counter(name for each in sources for name in dict(held[each]))
    shared = {name for name, count in titles.items() if count > 1}
    if 2 * len(shared) <= len(titles) or any(known(title) in STEMS[:3] for title in shared):
        return []
    for each, named in held.items():
        if each in sources or 2 * len(shared & dict(named).keys()) > len(shared):
            for name, path in named:
                tracks.setdefault(name, []).append((each.name, path))
    return [Track(k, folder.path / k, tuple(v)) for k, v in tracks.items() if k in shared]


def _by_title(folder: Folder) -> list[Track]:
    """The tracks of a folder whose files name both a title and a source, for several titles."""
    tracks: dict[str, list[tuple[str, Path]]] = {}
    for name, path in _loose(folder):
        title, source = stem_names.titled(name) or name.rpartition("_")[::2]
        if title and known(source):
            tracks.setdefault(title, []).append((source, path))
    whole = {k: v for k, v in tracks.items() if len(v) > 1 and not known(k)}
    if len(whole) < 2 or 2 * sum(map(len, whole.values())) <= len(folder.files):
        return []
    return [Track(title, folder.path / title, tuple(files)) for title, files in tracks.items()]


def refuse_versions(root: Path, tracks: Sequence[Track]) -> None:
    """Refuse two sets of the same titles, such as two models' outputs or two sample rates."""
    counts = Counter(track.name for track in tracks)
    repeats = [track for track in tracks if counts[track.name] > 1]
    parents = list(dict.fromkeys(track.path.parent for track in repeats))
    if 2 * len(repeats) > len(tracks) and len(repeats) > len(parents):
        raise InputError(
            f"{root} holds the same tracks more than once, in {listed(parents, 4)}. "
            "Give a folder that holds only one set"
        )


def distinct(root: Path, tracks: Sequence[Track]) -> list[Track]:
    """The tracks, named by their paths under `root` where a title repeats."""
    counts = Counter(track.name for track in tracks)
    return [
        replace(x, name=text(x.path.relative_to(root).as_posix())) if counts[x.name] > 1 else x
        for x in tracks
    ]


def by_split(root: Path, found: dict[Path, Track]) -> dict[str, list[Track]]:
    """The tracks of each split that has a folder. The others are training's, or passed over."""
    given = splits.given(root, found, len(SPLITS))
    groups = {split: [found[path] for path in paths] for split, paths in given.items()}
    for held in groups.values():
        refuse_versions(root, held)
    return {split: distinct(root, held) for split, held in groups.items()}
