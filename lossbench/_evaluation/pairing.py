"""Decide which files of estimates go with which files of references."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .. import audio
from .._core.errors import MOST_SOURCES, InputError, check_limits
from .._core.groups import grouped
from ..data.folders import joined, noisy, splits, sums, tracks
from ..data.folders.stem_names import INSTRUMENTS, MIXTURE, is_numbered, known, lacks, mentions
from ..data.folders.tracks import Track
from ..data.mixing.songs import Stem, is_bundle
from ..data.tree import Folder, listed, passed_over, text
from . import names

SLACK_SECONDS = 0.5  # codecs and models pad, trim or delay by less than this


class Source(NamedTuple):
    """One side of a pair."""

    name: str
    meaning: str
    stem: Stem
    note: str = ""


def is_called(source: Source, name: str | None) -> bool:
    """Whether a user who types this name means this source."""
    return bool(name) and (known(str(name)) or str(name).lower()) in (source.meaning, source.name)


@dataclass
class Paired:
    """A track's references and estimates, in the same order; or why it has none."""

    name: str
    references: list[Source] = field(default_factory=list)
    estimates: list[Source] = field(default_factory=list)
    """There may be more of these than references, if their order is free."""
    mixtures: list[Stem] = field(default_factory=list)
    """The references' own files of the mixture."""
    free_order: bool = False
    """Whether a side's names are only numbers, which do not say what goes with what."""
    error: InputError | None = None


def pair(
    references: Path, estimates: Path, target: str | None = None, among: bool = False
) -> tuple[list[Paired], str]:
    """Pair two files, two tracks, or two folders of tracks.

    Tracks that cannot be paired raise an error. A fault within a track is kept as its `error`,
    so that the others can still be scored. With the tracks comes a line on what is to be scored,
    and on the audio that is passed over.

    With a `target`, no other source needs an estimate. If the estimates are one system `among`
    several, a track that they lack only gets such an `error`.
    """
    if noisy.noisy_beside(references / "clean"):
        references /= "clean"
    one, other = _tracks(references), _tracks(estimates)
    inputs = noisy.noisy_beside(Path(os.path.abspath(references)))
    if len(one) == len(other) == 1 and _is_many_tracks(
        next(iter(one.values())), among or bool(inputs)
    ):
        one, other = (_each_file(*side.values()) for side in (one, other))
    # A single pair needs no matching names.
    partners = dict(zip(one, other, strict=True)) if len(one) == len(other) == 1 else {}
    partners = partners or names.tracks(list(one), list(other))
    if not (len(partners) == len(one) == len(other) or (among and partners)):
        taken = set(partners.values())
        raise _unpaired(
            [track.path for name, track in one.items() if name not in partners],
            [track.path for name, track in other.items() if name not in taken],
        )
    paired, reasons = [], dict[Path, str]()
    for name, track in one.items():
        try:
            if name not in partners:
                raise InputError(f"{estimates} lacks {name}")
            paired.append(_sources(track, other[partners[name]], reasons, target))
        except InputError as error:
            paired.append(Paired(name, error=error))
    for each in (x for x in paired if len(x.references) == 1):
        if inputs and (mixture := inputs / each.references[0].stem.path.name).is_file():
            each.mixtures = each.mixtures or [Stem(mixture)]
    good = [each for each in paired if not each.error]
    if not good or (references.is_file() and estimates.is_file()):
        return paired, ""
    found = "Found 1 track" if len(paired) == 1 else f"Found {len(paired):,} tracks"
    sources = dict.fromkeys(x.meaning for each in good for x in each.references if x.meaning)
    found += f" of {listed(sources)}." if sources else "."
    used = {x for y in good for each in y.references + y.estimates for x in each.stem.files}
    for name in (each.name for each in paired if each.error):  # which its own message explains
        used |= {*one[name].paths, *(other[partners[name]].paths if name in partners else ())}
    for root in (x for x in dict.fromkeys([references, estimates]) if x.is_dir()):
        found += passed_over(root, used, reasons, f" in {listed([root])}")
    return paired, found


def _tracks(path: Path) -> dict[str, Track]:
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if path.is_file():
        return {(track := tracks.of_file(path)).name: track}
    found = tracks.find(Folder(path), itself=True)
    if not found:
        left = passed_over(path, (), {})
        raise InputError(f"{path} holds no audio files, and no folders of them.{left}")
    # The songs themselves may lie beside their folders of stems.
    if path in found and not _has_known_source(top := found[path]):
        stray = len(top.files) == 1
        inner = {k: v for k, v in found.items() if k != path and (stray or _has_known_source(v))}
        found = inner or found
    chosen = [found[place] for place in splits.at_one_depth(found)]
    by_split = grouped(chosen, lambda track: splits.split_named(track.path.parent.name))
    for held in by_split.values():  # two splits may share titles
        tracks.refuse_versions(path, held)
    return {track.name: track for track in tracks.distinct(path, chosen)}


def _is_many_tracks(track: Track, needed: bool) -> bool:
    """Whether a folder's files are not one track's sources, but utterances, as in denoising.

    Where several tracks are `needed`, files of one length count too.
    """
    if len(track.files) < 2 or _has_known_source(track):
        return False
    if needed or len(track.files) > MOST_SOURCES:
        return True
    lengths = [joined.seconds(Stem(path)) for _, path in track.files]
    return max(lengths) - min(lengths) > SLACK_SECONDS


def _each_file(folder: Track) -> dict[str, Track]:
    tracks.once_each([(name, Stem(path)) for name, path in folder.files], folder.name)
    return {name: tracks.of_file(path) for name, path in folder.files}


def _has_known_source(track: Track) -> bool:
    meanings = track.meanings(track.names).values()
    return not track.files or any(known(each) not in ("", MIXTURE) for each in meanings)


class _Side:
    """One track's stems, of which some are sums, and some have no partner yet."""

    def __init__(self, track: Track, other: Track) -> None:
        self.track, self.stems = track, track.stems()
        self.meanings = track.meanings(list(self.stems), other.name)
        self.sums: dict[str, str] = {}
        self.left = dict(self.meanings)

    def drop(self, found: dict[str, str]) -> None:
        """Set sums aside, unless the track holds nothing else."""
        if self.meanings.keys() - found.keys() - self.sums.keys():
            self.sums |= found
            self.left = {k: v for k, v in self.left.items() if k not in found}

    def take(self, name: str) -> Source:
        return Source(name.lower(), self.left.pop(name), self.stems[name])

    def take_sum(self, parts: list[str], meaning: str, role: str, first: Source | None) -> Source:
        """The sum of some that are left, and of any `first` one that has been taken already."""
        sources = [*filter(None, [first]), *map(self.take, parts)]
        note = f"the {role} is {' + '.join(x.name for x in sources)}"
        return Source(meaning, meaning, joined.added([x.stem for x in sources]), note)


def _sources(
    reference: Track, estimate: Track, reasons: dict[Path, str], target: str | None
) -> Paired:
    """Pair one track's sources, and add the files that are passed over to `reasons`."""
    if all(x.path.is_file() and not is_bundle(x.path) for x in (reference, estimate)):
        name = text(reference.path.stem)
        one, other = ([Source(name, known(name), Stem(x.path))] for x in (reference, estimate))
        return _checked(Paired(reference.name, one, other))
    sides = targets, outputs = _Side(reference, estimate), _Side(estimate, reference)
    _drop_sums(targets, outputs)
    free = any(all(is_numbered(x) or x == "noise" for x in side.left.values()) for side in sides)
    if free and len(outputs.left) < len(targets.left):  # LibriMix and WHAM! keep their noise too
        targets.drop({k: "no estimate" for k, v in targets.left.items() if v == "noise"})
    pairs = names.sources(targets.left, outputs.left)
    if free and len(pairs) < len(targets.left) <= len(outputs.left):  # one may count from 0
        pairs = dict(zip(targets.left, outputs.left, strict=False))
    rows = [[targets.take(x), outputs.take(pairs[x])] for x in list(targets.left) if x in pairs]
    if not free and any(is_called(row[0], target) for row in rows):
        # The other references only tell interference from artefacts, and stand for themselves.
        others = [*(x[1].stem for x in rows), *map(outputs.stems.__getitem__, outputs.left)]
        reasons |= {path: "not the target" for stem in others for path in stem.files}
        rows = [x if is_called(x[0], target) else [x[0], x[0]] for x in rows]
        rows += [[each, each] for each in map(targets.take, list(targets.left))]
        outputs.left.clear()
    _add_up(rows, sides)
    spare = [outputs.take(name) for name in list(outputs.left) if free and not targets.left]
    if targets.left or outputs.left:
        raise _unpaired(*([side.stems[name].path for name in side.left] for side in sides))
    for side in sides:
        reasons |= {x: why for name, why in side.sums.items() for x in side.stems[name].files}
    mixtures = [targets.stems[k] for k in targets.sums if targets.meanings[k] == MIXTURE]
    one, other = map(list, zip(*rows, strict=True))
    return _checked(Paired(reference.name, one, other + spare, mixtures, free))


def _drop_sums(targets: _Side, outputs: _Side) -> None:
    """Set aside what is no source.

    Poor estimates resemble each other, so their audio judges only those that have no partner and
    no source's name. An estimate such as `accompaniment` stays, to be scored against its parts.
    """
    targets.drop(targets.track.sums(targets.stems, targets.meanings))
    outputs.drop(sums.by_name(outputs.meanings))
    pairs = names.sources(targets.left, outputs.left)
    lone = {k: v for k, v in outputs.left.items() if k not in pairs.values()}
    if len(pairs) < len(targets.left):
        lone = {name: meaning for name, meaning in lone.items() if not lacks(meaning)}
    same = names.sources({name: targets.meanings[name] for name in targets.sums}, lone)
    outputs.drop({other: targets.sums[name] for name, other in same.items()})
    if doubted := [k for k, v in lone.items() if v not in INSTRUMENTS and not is_numbered(v)]:
        found = outputs.track.sums(outputs.stems, outputs.meanings)
        outputs.drop({name: found[name] for name in doubted if name in found})


def _add_up(rows: list[list[Source]], sides: tuple[_Side, _Side]) -> None:
    """Where one side has `accompaniment` or `other` and the other side its parts, add those up."""
    for index, role in (0, "reference"), (1, "estimate"):
        fine, coarse = sides[index], sides[1 - index]
        if not fine.left or len(coarse.left) > 1:
            continue
        parts, whole = list(fine.left), next(iter(coarse.left), None)
        meaning = coarse.left[whole] if whole else "other"
        if absent := lacks(meaning):
            fits = all(row[0].meaning == absent for row in rows)
            fits &= not any(mentions(x, absent) or is_numbered(x) for x in fine.left.values())
        else:  # a stray file or a misspelt name must not end up in the sum
            is_part = (x in INSTRUMENTS or fine.track.is_grouped for x in fine.left.values())
            fits = meaning == "other" and all(is_part)
        if fits and whole:
            both = [fine.take_sum(parts, meaning, role, None), coarse.take(whole)]
            rows.append(both if fine is sides[0] else both[::-1])
        for row in (x for x in rows if fits and not whole and x[index].meaning == "other"):
            row[index] = fine.take_sum(parts, meaning, role, row[index])


def _checked(paired: Paired) -> Paired:
    check_limits(paired.name, sources=len(paired.estimates))
    first = paired.references[0].stem
    channels = 2 if getattr(first, "stereo", False) else audio.info(first.path).channels
    signals = len(paired.references) * channels
    if signals > MOST_SOURCES:  # BSS Eval's memory grows with the square of this
        raise InputError(
            f"{paired.name} has {signals} channels in all, and the limit is {MOST_SOURCES}"
        )
    return paired


def _unpaired(references: list[Path], estimates: list[Path]) -> InputError:
    first, second = (listed(paths) or "none" for paths in (references, estimates))
    return InputError(f"Cannot pair by name. References left: {first}. Estimates left: {second}")
