"""The user's own clips in folders by class, or utterances in folders by speaker."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, NamedTuple

from ..._core.errors import InputError
from ..._core.groups import grouped
from ..._core.options import Range
from ..mixing.events import Events, Fewest
from ..mixing.speech import SPEAKERS, Speech, mixes
from ..reader import declare
from ..tree import Folder, listed, text
from . import splits, stem_names
from .base import OwnFolder, Survey, option, too_few

FEWEST = 2
"""The classes or speakers that each split needs, to make a mixture."""


class Labelled(NamedTuple):
    """Each split's files, and each file's class or speaker."""

    files: dict[str, list[Path]]
    labels: dict[Path, str]
    repeats: dict[Path, str]
    """The files that are left out as copies of others, each with that reason."""

    def names(self, split: str) -> list[str]:
        return list(dict.fromkeys(self.labels[path] for path in self.files[split]))


@dataclass(kw_only=True)
class LabelledFolder(OwnFolder):
    """A folder whose subfolders name what their files hold."""

    label = "class"
    level: Annotated[int, Range(1, 8)] | None = None
    """Which folder gives a file's label: 1 is the one that holds it, 2 the one above that."""

    def split(self, given: dict[str, list[list[Path]]]) -> dict[str, list[list[Path]]]:
        """Fill the splits that have no folder. Each is a list of files for every label."""
        raise NotImplementedError

    def read(self, root: Path) -> Labelled:
        holders = {x.path: x.files for x in Folder(root).walk() if x.files and x.path != root}
        # In <label>/<split>/*.wav the split comes last, so it is moved in front of the label.
        last = bool(holders) and all(splits.split_named(path.name) for path in holders)
        places = {root / x.name / x.parent.relative_to(root) if last else x: x for x in holders}
        places = {k: v for k, v in places.items() if not last or v.parent != root}
        given, labels = {}, dict[Path, str]()
        for split, held in splits.given(root, places, FEWEST).items():
            files = {place: holders[places[place]] for place in held}
            level = self._level(root, files)
            own = {path: text(place.parts[-level]) for place in files for path in files[place]}
            given[split] = list(chain(*grouped(own, own.__getitem__).values()))
            labels |= own
        repeats = dict.fromkeys(splits.repeats(root, given, lambda path: [path]), splits.REPEAT)
        labels = {path: label for path, label in labels.items() if path not in repeats}
        kept = {split: [x for x in paths if x in labels] for split, paths in given.items()}
        found = self.split({k: list(grouped(v, labels.get).values()) for k, v in kept.items()})
        if min(map(len, found.values())) < FEWEST:
            raise too_few(root, self.layout, dict.fromkeys(labels.values()), list(labels), repeats)
        return Labelled({k: list(chain(*v)) for k, v in found.items()}, labels, repeats)

    def _level(self, root: Path, files: dict[Path, list[Path]]) -> int:
        """With folders in folders, either may be the label, unless the files' names tell."""
        if self.level and any(len(x.relative_to(root).parts) < self.level for x in files):
            raise InputError(f"The audio in {root} is not {self.level} folders deep, as level says")
        if self.level or all(splits.split_named(x.parent.name) for x in files):
            return self.level or 1
        if len({place.parent for place in files}) < 2:
            return 1
        # LibriSpeech has <speaker>/<chapter>/<speaker>-<chapter>-0001.flac.
        if all(v[0].name.startswith(f"{k.parent.name}-{k.name}-") for k, v in files.items()):
            return 2
        place = next(iter(files))
        raise InputError(
            f"In {place}, the {self.label} may be {text(place.name)} or {text(place.parent.name)}. "
            f"Give {option('level', 1)} for the first, or --level 2 for the second"
        )

    def doubt(self, root: Path) -> str:
        found = replace(self, level=1).read(root).labels
        choice = f"If each folder is one {self.label}, give {option('corpus', self.name)}"
        if sums := [x for x in set(found.values()) if stem_names.known(x) == stem_names.MIXTURE]:
            return f"{root} has a folder {min(sums)}, which may hold mixtures. {choice}"
        names = Counter(stem_names.known(path.stem) for path in found)
        stems = [name for name in names if name in {*stem_names.INSTRUMENTS, stem_names.MIXTURE}]
        if len(stems) > 1 and 2 * sum(names[name] for name in stems) > len(found):
            return f"{root} seems to hold stems ({listed(stems)}), for the task music. {choice}"
        return ""

    def files(self, root: Path) -> list[Path]:
        return list(chain(*self.read(root).files.values()))


@declare("clips", layout="<class>/*.wav, for two classes or more with three clips each")
class Clips(LabelledFolder):
    item, shared = "test mixture{} of your clips", "clips"
    training_options = ("fewest",)
    fewest: Fewest = 1

    def split(self, given: dict[str, list[list[Path]]]) -> dict[str, list[list[Path]]]:
        """Each class's clips are shared among the splits."""
        found = dict(given)
        for split, share in splits.SHARES.items():
            if not found[split]:
                parts = [splits.held_out(files, share, 1) for files in found["train"]]
                found["train"], found[split] = ([x[k] for x in parts if x[k]] for k in (0, 1))
        return found

    def survey(self, root: Path) -> Survey:
        found = self.read(root)
        classes = dict.fromkeys(found.labels.values())
        remark = f", of the classes {listed(classes)}"
        if untrained := listed(name for name in classes if name not in found.names("train")):
            remark += f", with no training clip of {untrained}"
        return Survey(found.files, "clip{}", remark, found.labels, found.repeats)

    def open(self, root: Path, sample_rate: int, channels: int) -> Events:
        files, labels, _ = self.read(root)
        return Events(
            files.__getitem__, sample_rate, False, label=labels.__getitem__, fewest=self.fewest
        )


@declare("voices", layout="<speaker>/*.wav, for six speakers or more")
class Voices(LabelledFolder):
    domain, count, shared, label = "speech", SPEAKERS, "speakers", "speaker"
    item = "test mixture{} of your speakers"

    def split(self, given: dict[str, list[list[Path]]]) -> dict[str, list[list[Path]]]:
        """Speakers are held out whole."""
        return splits.completed(given, FEWEST)

    def survey(self, root: Path) -> Survey:
        found = self.read(root)
        names = {split: found.names(split) for split in found.files}
        remark = f", in {len(found.labels):,} files"
        if both := listed(name for name in names["test"] if name in names["train"]):
            remark += f", with {both} in both training and test"
        return Survey(names, "speaker{}", remark, found.labels, found.repeats)

    def open(self, root: Path, sample_rate: int, channels: int) -> Speech:
        files, labels, _ = self.read(root)
        listing = partial(mixes, files.__getitem__, label=labels.__getitem__)
        return Speech(listing, sample_rate, True)
