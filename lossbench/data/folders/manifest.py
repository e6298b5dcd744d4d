"""The corpora that a manifest lists, for audio in any layout."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, NamedTuple

from ..._core import digests
from ..._core.constants import STEMS
from ..._core.errors import InputError, check_limits, choose
from ..._core.files import cached_by_file, stamp
from ..._core.groups import grouped
from ..._core.options import Range
from ..mixing.music import Music
from ..mixing.songs import Song, Stem
from ..mixing.speech import MOST_SPEAKERS, SPEAKERS
from ..reader import CORPORA, declare
from ..tree import listed
from . import joined, listing, noisy
from .base import OwnFolder, Survey, describe_gain, fit_in_memory, option, typical_gain
from .listing import Item, Row
from .songs import REST
from .stem_names import MIXTURE, is_numbered, known

LAYOUT = "a CSV file with the columns item, source and path"
BY_DOMAIN = {"music": "manifest", "speech": "speech_manifest", "enhancement": "noisy_manifest"}
_OF_ENHANCEMENT = {
    "speech": "speech",
    "clean": "speech",
    "clean_speech": "speech",
    "noise": "noise",
}
_OF_ENHANCEMENT |= dict.fromkeys(["noisy", "noisy_speech", "mix", MIXTURE], MIXTURE)
_rows = cached_by_file(8)(listing.rows)


def domain_of(manifest: Path) -> str:
    """What the names of its sources say that it holds."""
    names = {row.source for row in _rows(manifest)}
    if names <= _OF_ENHANCEMENT.keys():
        return "enhancement"
    return "speech" if sum(is_numbered(known(name)) for name in names) > 1 else "music"


class _Listed(NamedTuple):
    items: dict[str, list[Item]]
    songs: dict[str, list[Song]]
    gain: float


class _Manifest(OwnFolder):
    layout, item, shared = LAYOUT, "test item{} of your manifest", "groups"
    attribution = "This is “{}”, from your manifest. It was held out from training."
    remix = False

    def source(self, name: str) -> str:
        """Which source a row of this name belongs to; or nothing, if it is passed over."""
        raise NotImplementedError

    def song(self, root: Path, item: Item, stems: dict[str, Stem]) -> Song:
        """An item, from the sum of its rows for each `source`."""
        raise NotImplementedError

    def read(self, root: Path) -> _Listed:
        stamps = tuple((row, stamp(row.path)) for row in _rows(root))
        return _read(self.name, json.dumps(self.describe(root)), root, stamps)

    def survey(self, root: Path) -> Survey:
        found, names = self.read(root), dict.fromkeys(row.source for row in _rows(root))
        groups = {item.group for held in found.items.values() for item in held}
        count = sum(map(len, found.items.values()))
        remark = f" in {len(groups):,} groups" if len(groups) < count else ""
        remark += f", with the sources {listed(x for x in names if self.source(x))}"
        remark += describe_gain(found.gain)
        if unused := listed(name for name in names if not self.source(name)):
            remark += f". Passed over: the rows of {unused}"
        return Survey(found.songs, "item{}", remark, (), {})

    def files(self, root: Path) -> list[Path]:
        return sorted({row.path for row in _rows(root) if self.source(row.source)})

    def digest_of(self, root: Path) -> str:
        """Of what it lists, however a spreadsheet saved it."""
        content, items = digests.of_files(root, self.files(root)), self.read(root).items
        facts = [
            [split, item.name, item.group, row.source, row.channel, content[row.path]]
            for split, held in items.items()
            for item in held
            for row in item.rows
        ]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]

    def made_from(self, root: Path) -> dict[str, list[str]]:
        tested = self.read(root).items["test"]
        are_grouped = 1 < len({item.group for item in tested}) < len(tested)
        return {item.name: [item.group] for item in tested if are_grouped}

    def open(self, root: Path, sample_rate: int, channels: int) -> Music:
        found, stems = self.read(root), self.stems or tuple(f"s{k + 1}" for k in range(self.count))
        if len(found.songs["test"][0].stems) != self.count:
            options = json.dumps(self.describe(root), ensure_ascii=False)
            raise InputError(f"For the items of {root}, a Run needs corpus_options={options}")
        shape = found.songs.__getitem__, sample_rate, channels, fit_in_memory(self.files(root))
        return Music(*shape, stems=stems, gain=found.gain, remix=self.remix)


@lru_cache(8)  # a study opens its corpus many times; an edit changes the last argument
def _read(name: str, options: str, root: Path, _: object) -> _Listed:
    reader = CORPORA[name](**json.loads(options))
    assert isinstance(reader, _Manifest)
    items = listing.by_split(root, [row for row in _rows(root) if reader.source(row.source)])

    def song(item: Item) -> Song:
        parts: dict[str, list[Row]] = grouped(item.rows, lambda row: reader.source(row.source))
        stems = {name: joined.added([row.stem for row in rows]) for name, rows in parts.items()}
        return reader.song(root, item, stems)

    songs = {split: list(map(song, held)) for split, held in items.items()}
    return _Listed(items, songs, typical_gain([each.stems for each in songs["train"]]))


def _lacking(root: Path, item: Item, what: str) -> InputError:
    return InputError(f"{root}, line {item.rows[0].line}: the item {item.name} has no {what}")


@declare(BY_DOMAIN["music"])
class Songs(_Manifest):
    domain, remix = "music", True
    sources: Sequence[str] | None = None
    """By default, all that it lists but the mixture. `rest` adds up those that are not named."""

    def __post_init__(self) -> None:
        self.stems = tuple(dict.fromkeys(self.sources or STEMS))
        self.count = len(self.stems)
        check_limits(self.name, sources=self.count)
        if self.count < 2:
            raise InputError(f"A manifest needs two sources or more; got {listed(self.stems)}")

    def source(self, name: str) -> str:
        if name in self.stems:
            return name
        return REST if REST in self.stems and known(name) != MIXTURE else ""

    def describe(self, root: Path) -> dict[str, object]:
        rows = [row for row in _rows(root) if known(row.source) != MIXTURE]
        names = {row.source for row in rows}
        if self.sources:
            return {"sources": [choose("source", x, sorted({*names, REST})) for x in self.stems]}
        order = [x for x in STEMS if x in names] + sorted(names - set(STEMS))
        for name, held in grouped(rows, lambda row: row.item).items():
            if absent := sorted(names - {row.source for row in held}):
                remedy = f"Give {option('sources', ','.join(order))} to make that silent"
                raise _lacking(root, Item(name, "", held), f"{absent[0]}. {remedy}")
        if len(order) < 2:
            raise InputError(f"{root} needs two sources or more; got {listed(order) or 'none'}")
        return {"sources": order}

    def song(self, root: Path, item: Item, stems: dict[str, Stem]) -> Song:
        silence = joined.Joined(item.rows[0].path)
        return Song(item.name, tuple(stems.get(name, silence) for name in self.stems))


@declare(BY_DOMAIN["speech"])
class Speakers(_Manifest):
    domain = "speech"
    speakers: Annotated[int, Range(SPEAKERS, MOST_SPEAKERS)] = SPEAKERS

    def __post_init__(self) -> None:
        self.count = self.speakers

    def source(self, name: str) -> str:
        return "" if known(name) in (MIXTURE, "noise") else name

    def describe(self, root: Path) -> dict[str, object]:
        items = grouped((x for x in _rows(root) if self.source(x.source)), lambda row: row.item)
        counts = (len({row.source for row in held}) for held in items.values())
        return {"speakers": max([SPEAKERS, *counts])}

    def song(self, root: Path, item: Item, stems: dict[str, Stem]) -> Song:
        if len(stems) < self.count:
            raise _lacking(root, item, f"speaker {len(stems) + 1}, of {self.count}")
        return Song(item.name, tuple(stems[name] for name in sorted(stems)))


@declare(BY_DOMAIN["enhancement"])
class NoisySpeech(_Manifest):
    domain, stems, count = "enhancement", noisy.SOURCES, 2

    def source(self, name: str) -> str:
        return _OF_ENHANCEMENT.get(name, "")

    def song(self, root: Path, item: Item, stems: dict[str, Stem]) -> Song:
        if "speech" not in stems or len(stems) < 2:
            raise _lacking(root, item, "noisy or noise" if "speech" in stems else "clean or speech")
        if MIXTURE in stems:
            is_first = item.rows[0] == _rows(root)[0]
            return noisy.pair(item.name, stems["speech"], stems[MIXTURE], is_first)
        return Song(item.name, (stems["speech"], stems["noise"]))
