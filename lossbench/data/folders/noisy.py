"""The user's own speech to enhance: clean beside noisy, or speech beside noise."""

import re
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import audio
from ..._core import digests
from ..._core.errors import InputError
from ..._core.groups import grouped
from ..examples import SPLITS
from ..mixing.music import Music
from ..mixing.noisy import Background, Levelled, Residual
from ..mixing.songs import Song, Stem, files_of
from ..reader import declare
from ..tree import Folder, state, text
from . import joined, speakers, splits
from .base import OwnFolder, Survey, describe_gain, fit_in_memory, too_few, typical_gain
from .delays import delay_of, described
from .stem_names import words

LAYOUT = "{clean,noisy}/<name>.wav, or speech/*.wav beside noise/*.wav, with three files in each"
SOURCES = "speech", "noise"
SNRS = 0, 5, 10, 15
"""Of the fixed mixtures, in turn. Training's random gains spread around their mean."""
MOST_TO_VALIDATE, SLACK_SECONDS = 200, 0.5
_ROLES = {
    "noisy": "noisy",
    "clean": "clean",
    "noise": "noise",
    "noises": "noise",
    "speech": "clean",
}
_FILLER = re.compile(r"wavs?|audio|files|data|set|\d+(spk|k|khz)")


class _File(NamedTuple):
    path: Path
    role: str
    split: str
    place: tuple[str, ...]
    """Its path's words without the role, which a clean and a noisy file share."""
    folder: str
    """The first folder under that of its role, which may be a speaker's."""


class Found(NamedTuple):
    """A folder, as it was read."""

    splits: dict[str, list[Song]]
    speakers: dict[str, list[str]]
    """Those of the test utterances, if there are several."""
    is_paired: bool
    gain: float
    survey: Survey
    on_splits: str


def _role(name: str) -> str:
    """That of a folder such as `clean_trainset_28spk_wav`, but not of `mix_clean`."""
    said = [x for x in words(name) if not (_FILLER.fullmatch(x) or splits.split_named(x))]
    roles = [role for word, role in _ROLES.items() if word in said]
    return roles[0] if roles and set(said) <= _ROLES.keys() else ""


def _described(root: Path, path: Path) -> _File:
    folders, stem = path.relative_to(root).parts[:-1], path.stem
    parts = (*folders, stem) if stem.lower() in ("clean", "noisy") else folders
    at = next((k for k, part in enumerate(parts) if _role(part)), None)
    if at is None:
        return _File(path, "", "", (), "")
    named = [splits.split_named(x) for x in (*folders, *words(parts[at]))]
    place = tuple(x for part in (*folders, stem) for x in words(part) if x not in _ROLES)
    below = [text(x) for x in folders[at + 1 :] if not splits.split_named(x)]
    return _File(path, _role(parts[at]), next(filter(None, named), "train"), place, [*below, ""][0])


def _by_role(root: Path) -> dict[str, list[_File]]:
    files = (_described(root, path) for folder in Folder(root).walk() for path in folder.files)
    return grouped(files, lambda each: each.role)


def _by_split(files: list[_File]) -> dict[str, list[_File]]:
    found = splits.with_eval_placed(grouped(files, lambda each: each.split))
    return {split: found.get(split, []) for split in SPLITS}


def _partners(clean: list[_File], noisy: list[_File]) -> dict[Path, Path]:
    """Each clean file's noisy one, where it has one."""
    sides = [grouped(files, lambda each: each.place) for files in (clean, noisy)]
    for first, *more in (same for side in sides for same in side.values()):
        if more:
            raise InputError(f"{first.path} and {more[0].path} have one name: remove one")
    return {x.path: sides[1][x.place][0].path for x in clean if x.place in sides[1]}


def pair(name: str, clean: Stem, noisy: Stem, find_delay: bool) -> Song:
    """An utterance as speech and noise. Files that are out of step would teach nothing."""
    one, other = map(joined.seconds, (clean, noisy))
    if abs(one - other) > SLACK_SECONDS:
        raise InputError(f"{noisy.path} lasts {other:.2f} s, but {clean.path} {one:.2f} s")
    if find_delay and (lag := delay_of(noisy, clean)):
        raise InputError(f"{noisy.path} is {described(lag)} against {clean.path}: align them")
    return Song(name, (clean, Residual(clean.path, clean=clean, noisy=noisy)))


def _speakers(files: list[_File]) -> dict[Path, str]:
    """By the files' names, or else by their folders; or nothing."""
    if named := speakers.in_names({text(x.path.stem) for x in files}):
        return {x.path: named[text(x.path.stem)][0] for x in files}
    return {x.path: x.folder for x in files} if all(x.folder for x in files) else {}


def _held_out(root: Path, files: list[_File], who: dict[Path, str]) -> dict[str, list[Path]]:
    """Each split's files, by speaker if there are enough. No audio is in two splits."""
    given = {split: [x.path for x in held] for split, held in _by_split(files).items()}
    content = digests.of_files(root, (x.path for x in files))
    found = splits.by_group(given, who.get)
    if not (who and all(found.values())):
        found = splits.by_group(given, content.get)
    first = {content[path]: split for split in SPLITS for path in found[split]}
    return {split: [x for x in held if first[content[x]] == split] for split, held in found.items()}


def _mixed(split: str, speech: dict[Path, str], noises: list[Path]) -> list[Song]:
    """Training draws its speech and its noise apart. Other mixtures are fixed."""
    paths, rng = list(speech), np.random.default_rng([SPLITS.index(split), 5])
    if split == "train":
        every = range(max(len(paths), len(noises)))
        pairs = ((paths[k % len(paths)], noises[k % len(noises)]) for k in every)
        snr = sum(SNRS) / len(SNRS)
        return [Song(speech[x], (Levelled(x), Levelled(y, under=snr))) for x, y in pairs]
    songs = []
    for k, path in enumerate(paths):
        noise, snr = noises[rng.integers(len(noises))], SNRS[k % len(SNRS)]
        background = Background(path, noise=noise, where=rng.random(), snr=snr)
        songs.append(Song(speech[path], (Levelled(path), background)))
    return songs


@lru_cache(8)  # a study opens its corpus many times; an edit changes the last argument
def _read(root: Path, _: object) -> Found:
    roles = _by_role(root)
    clean, noisy, noise = (roles.get(role, []) for role in ("clean", "noisy", "noise"))
    partners = _partners(clean, noisy) if noisy else {}
    if clean and noisy and not partners:
        raise InputError(
            f"No clean file in {root} has the name of a noisy one: compare {clean[0].path.name} "
            f"and {noisy[0].path.name}. Rename them, or pair them in a manifest"
        )
    usable = [x for x in clean if x.path in partners or not noisy]
    who, noises = _speakers(usable), _held_out(root, [] if noisy else noise, {})
    speech = _held_out(root, usable, who)
    reasons = {x.path: "no partner" for x in clean + noisy if noisy}
    reasons |= {x.path: splits.REPEAT for x in usable + ([] if noisy else noise)}
    reasons |= dict.fromkeys(partners.values(), splits.REPEAT)
    if not all(speech.values()) or not (noisy or all(noises.values())):
        raise too_few(
            root, LAYOUT, (x.path.name for x in usable), [x.path for x in usable], reasons
        )

    counts = Counter(x.path.stem for x in usable)
    songs = {}
    for split, paths in speech.items():
        names = {x: text(x.stem if counts[x.stem] == 1 else x.relative_to(root)) for x in paths}
        if noisy:
            made = (pair(names[x], Stem(x), Stem(partners[x]), x in paths[:2]) for x in paths)
            songs[split] = list(made)
        else:
            songs[split] = _mixed(split, names, noises[split])
    used = set(files_of(list(songs.values()))).union(*noises.values())
    for path in sorted(used):
        audio.info(path)  # so that a file which is not audio is found before any training
    tested = {x.name: [who[x.stems[0].path]] for x in songs["test"] if who}
    several = len({speaker for (speaker,) in tested.values()}) > 1
    gain = typical_gain([song.stems for song in songs["train"]]) if noisy else 1.0
    remark = ", each clean and noisy" if noisy else f", mixed with {len(noise):,} noises"
    remark += f"{describe_gain(gain)}; {_on_speakers(speech, who)}"
    if not who:
        remark += ". To keep them apart, give each speaker a subfolder"
    sizes = "{:,}, {:,} and {:,}".format(*map(len, speech.values()))
    on_splits = (
        f"Training, validation and test have {sizes} utterances; {_on_speakers(speech, who)}."
    )
    survey = Survey(speech, "utterance{}", remark, used, reasons)
    songs["valid"] = songs["valid"][:: -(-len(songs["valid"]) // MOST_TO_VALIDATE)]
    return Found(songs, tested if several else {}, bool(noisy), gain, survey, on_splits)


def _on_speakers(speech: dict[str, list[Path]], who: dict[Path, str]) -> str:
    if not who:
        return "their speakers are not known, so some may be in both training and test"
    train, test = ({who[path] for path in speech[split]} for split in ("train", "test"))
    both = f"{len(train & test):,}" if train & test else "none"
    count = len(set(who.values()))
    return f"the test has {len(test):,} of {count:,} speakers, and {both} of those train"


def noisy_beside(clean: Path) -> Path | None:
    """The folder of noisy speech that goes with a folder of clean speech, if there is one."""
    noisy = clean.with_name(clean.name.replace("clean", "noisy")) if clean.name else clean
    return noisy if noisy != clean and _role(clean.name) == "clean" and noisy.is_dir() else None


def fits(root: Path) -> bool:
    """Whether nearly all of a folder's audio is clean speech, and noisy speech or noise."""
    counts = Counter({role: len(files) for role, files in _by_role(root).items()})
    has_both = counts["clean"] and (counts["noisy"] or counts["noise"])
    return bool(has_both) and 4 * counts[""] < counts.total()


@declare("noisy_speech", layout=LAYOUT, item="test utterance{} from your folder")
class NoisySpeech(OwnFolder):
    domain, stems, count, shared = "enhancement", SOURCES, 2, "speakers"

    def survey(self, root: Path) -> Survey:
        return _read(root, state(root)).survey

    def holds(self, root: Path) -> bool:
        return fits(root) or super().holds(root)

    def files(self, root: Path) -> list[Path]:
        return sorted(self.survey(root).used)

    def on_splits(self, root: Path) -> str:
        return _read(root, state(root)).on_splits

    def made_from(self, root: Path) -> dict[str, list[str]]:
        return _read(root, state(root)).speakers

    def open(self, root: Path, sample_rate: int, channels: int) -> Music:
        found = _read(root, state(root))
        shape = found.splits.__getitem__, sample_rate, channels, fit_in_memory(found.survey.used)
        return Music(*shape, stems=SOURCES, gain=found.gain, remix=not found.is_paired)
