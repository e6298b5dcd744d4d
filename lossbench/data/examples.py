"""The splits of a corpus, and the items that it is scored on."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from torch import Tensor

from .._core.errors import choose

SPLITS = ("train", "valid", "test")


def by_split(find: Callable[[str], Any]) -> Callable[[str], Any]:
    """`find`, called once for each split, when that split is first used."""
    return cache(lambda split: find(choose("split", split, SPLITS)))


class MixtureName(str):
    """A mixture's name, as records store it, with the facts that it was joined from.

    A class or a speaker may have any character in its name, so the text is never split again.
    """

    number: int
    sources: tuple[str, ...]
    """What to call the sound in each slot."""

    @classmethod
    def of(cls, number: int, joined: str, sources: Iterable[str]) -> "MixtureName":
        name = cls(f"{number}:{joined}")
        name.number, name.sources = number, tuple(sources)
        return name


class Example(NamedTuple):
    """One item of a corpus."""

    name: str
    """A song's title, or a mixture's number and classes."""
    mixture: Tensor
    """[channel, time]."""
    sources: Tensor
    """[source, channel, time]."""


def source_names(example: Example) -> dict[int, str]:
    """The slots that hold a sound, and each one's class or speaker where the corpus knows it."""
    known = dict(enumerate(example.name.sources)) if isinstance(example.name, MixtureName) else {}
    active = example.sources.flatten(1).any(1).nonzero()[:, 0].tolist()
    return {k: known.get(k, f"source {k + 1}") for k in active}
