"""Read a manifest: a CSV file with a row for each source of each item."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from torch import Tensor

from ... import audio
from ..._core import digests
from ..._core.errors import InputError, shown
from ..._core.groups import grouped
from ..._core.spreadsheets import as_number, named_file, read_rows
from ..examples import SPLITS
from ..mixing.songs import Stem
from . import splits
from .stem_names import identifier, words

COLUMNS, OPTIONAL = ("item", "source", "path"), ("channel", "split", "group")


@dataclass(frozen=True)
class Channel(Stem):
    """One channel of a file."""

    channel: int = 0

    def read(self, start: int = 0, length: int | None = None) -> tuple[Tensor, int]:
        wave, rate = super().read(start, length)
        return wave[self.channel, None], rate


class Row(NamedTuple):
    line: int
    item: str
    source: str
    path: Path
    channel: int | None
    split: str
    group: str

    @property
    def stem(self) -> Stem:
        return Stem(self.path) if self.channel is None else Channel(self.path, 0, self.channel)


class Item(NamedTuple):
    name: str
    group: str
    rows: list[Row]


def rows(manifest: Path) -> list[Row]:
    """The rows, checked, in the order of their files: sorting a spreadsheet changes nothing."""
    found = []
    for line, cells in read_rows(manifest, COLUMNS, OPTIONAL):
        try:
            found.append(_row(manifest.parent, line, cells))
        except InputError as error:
            raise InputError(f"{manifest}, line {line}: {error}") from error
    return sorted(found, key=lambda x: (x.path.parts, x.channel or 0, x.item, x.source))


def _row(folder: Path, line: int, cells: list[str]) -> Row:
    item, source, name, channel, split, group = (
        " ".join(normalize("NFC", x).split()) for x in cells
    )
    for column, cell in zip(COLUMNS, (item, words(source), name), strict=True):
        if not cell:
            raise InputError(f"the {column} is empty")
    if not os.path.isfile(path := named_file(folder, os.path.expanduser(cells[2]))):
        raise InputError(f"{path} is not a file")
    if split and not splits.split_named(split):
        raise InputError(f"the split is train, valid or test; got {shown(split)}")
    index = {"left": 0, "right": 1}.get(channel.lower(), as_number(channel))
    if index not in range(count := audio.info(path).channels) and channel:
        raise InputError(f"{path} has the channels 0 to {count - 1}; got {shown(channel)}")
    place = int(index) if channel else None
    source = identifier("_".join(words(source)))
    return Row(
        line, item, source, path, place, split and splits.split_named(split), group.casefold()
    )


def by_split(manifest: Path, used: list[Row]) -> dict[str, list[Item]]:
    """Each split's items. A group stays whole, and no audio both trains and is scored."""
    items = [
        Item(name, _agreed(manifest, held, "group", f"the item {name}") or name, held)
        for name, held in grouped(used, lambda row: row.item).items()
    ]
    split_of = {
        group: _agreed(manifest, (x for item in held for x in item.rows), "split", group) or "train"
        for group, held in grouped(items, lambda item: item.group).items()
    }
    given = splits.with_eval_placed(grouped(items, lambda item: split_of[item.group]))
    found = splits.by_group({k: given.get(k, []) for k in SPLITS}, lambda item: item.group)
    if not all(found.values()):
        raise InputError(
            f"{manifest} has too few items or groups to train, validate and test on different ones"
        )
    _refuse_repeats(manifest, found)
    return found


def _agreed(manifest: Path, held: Iterable[Row], column: str, whose: str) -> str:
    """The one value that these rows have in a column, where they have any."""
    lines = {getattr(row, column): row.line for row in held if getattr(row, column)}
    if len(lines) > 1:
        (one, first), (other, second), *_ = sorted(lines.items(), key=lambda each: each[1])
        raise InputError(
            f"{manifest}, lines {first} and {second}: {whose} is in the {column}s {one} and {other}"
        )
    return "".join(lines)


def _refuse_repeats(manifest: Path, found: dict[str, list[Item]]) -> None:
    """A row that is there twice would be added to itself, and audio in two splits would leak."""
    every = [(split, row) for split, held in found.items() for item in held for row in item.rows]
    content = digests.of_files(manifest, (row.path for _, row in every))
    for same in grouped(every, lambda x: (content[x[1].path], x[1].channel)).values():
        lines = " and ".join(str(row.line) for row in (same[0][1], same[-1][1]))
        in_two_splits, in_one_item = (
            same[0][0] != same[-1][0],
            len({x.item for _, x in same}) < len(same),
        )
        if (in_two_splits or in_one_item) and same[0][1].stem.read()[0].any():  # silence may repeat
            if in_two_splits:
                raise InputError(
                    f"{manifest}, lines {lines}: the same audio is in {same[0][0]} and in "
                    f"{same[-1][0]}. Give both items one group, and one split"
                )
            raise InputError(f"{manifest}, lines {lines}: one item has the same audio twice")
