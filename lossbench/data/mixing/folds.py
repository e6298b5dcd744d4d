"""Cross-validation: share a few songs among folds, so that each is tested once."""

from collections.abc import Callable
from typing import TypeVar

from ..._core.errors import InputError

Item = TypeVar("Item")
FOLDS, MOST_SONGS = 3, 40
"""A corpus of up to this many songs has too few to test, so it is cross-validated by default."""


def split_of_fold(
    songs: Callable[[str], list[Item]],
    complete: Callable[[Item], bool],
    fold: int,
    folds: int,
    split: str,
) -> list[Item]:
    """One fold's songs of a split, from the corpus's usual `songs` of each split.

    The training and test songs are dealt out to the folds in turn, and a fold trains on all that
    it does not test. The validation songs choose learning rates, so they are never tested. Nor is
    a song with a silent stem, where there are two `complete` songs for each fold.
    """
    if split == "valid":
        return songs(split)
    pool = songs("train") + songs("test")
    testable = [song for song in pool if complete(song)]
    testable = testable if len(testable) >= 2 * folds else pool
    if len(testable) < folds:
        raise InputError(f"{folds} folds need as many songs, but there are {len(pool)} to test")
    tested = testable[fold::folds]
    return tested if split == "test" else [song for song in pool if song not in tested]
