"""Which songs, speakers or clips of a folder train, which validate, and which test."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from ..._core import digests
from ..._core.groups import grouped
from ..examples import SPLITS

T = TypeVar("T")

SHARES = {"test": 0.25, "valid": 0.125}
"""What is held out from `train` for a split that has no folder, in this order."""
OUTSIDE = "outside the folders of the splits"
REPEAT = "a repeat of audio that is held out, or used already"
_NAMES = dict(train="train|training|tr", valid="valid|validation|val|dev|cv")
_NAMES |= dict(test="test|testing|tt", eval="eval|evaluation")
_ENDING = r"([-_ ]?(set|data))?([-_](clean|other|\d+))*"  # as in train-clean-100


def split_named(name: str) -> str:
    """The split that a folder's name stands for, or `eval`; or nothing."""
    matches = (k for k, x in _NAMES.items() if re.fullmatch(f"({x}){_ENDING}", name.lower()))
    return next(matches, "")


def at_one_depth(paths: Iterable[Path], enough: int = 1) -> list[Path]:
    """Those at the first depth that has `enough`, or else at the depth that has most.

    So a backup or a stray file elsewhere in the tree does not become one more song.
    """
    by_depth = grouped(sorted(paths), lambda path: len(path.parts))
    levels = (by_depth[depth] for depth in sorted(by_depth))
    return max(levels, key=lambda level: min(len(level), enough), default=[])


def given(root: Path, paths: Iterable[Path], enough: int) -> dict[str, list[Path]]:
    """Each split's songs or speakers, by the folders that they lie in under `root`.

    Those that lie in no split's folder train, unless there is a folder for training.
    """

    def split_of(path: Path) -> str:
        return next(filter(None, map(split_named, path.relative_to(root).parts[:-1])), "")

    groups = grouped(paths, split_of)
    loose = at_one_depth(groups.pop("", []), enough)
    found = {split: at_one_depth(held) for split, held in groups.items()}
    if len(loose) >= enough:  # splits that lie deeper belong to something else
        found = {k: v for k, v in found.items() if len(v[0].parts) <= len(loose[0].parts) + 1}
    found = with_eval_placed(found)
    return {split: found.get(split, loose if split == "train" else []) for split in SPLITS}


def with_eval_placed(found: dict[str, T]) -> dict[str, T]:
    """`eval` is the test split, or the validation split if there is also a `test`."""
    if "eval" in found:
        found.setdefault("valid" if "test" in found else "test", found.pop("eval"))
    return found


def repeats(root: Path, found: dict[str, list[T]], files: Callable[[T], Iterable[Path]]) -> list[T]:
    """The items whose files have the same bytes as those of another. Of such twins, the one that
    tests is kept, or else the one that validates, so that nothing trains on what is scored."""
    items = [item for split in reversed(SPLITS) for item in found[split]]
    by_size = grouped(items, lambda item: tuple(sorted(x.stat().st_size for x in files(item))))
    alike = [item for same in by_size.values() if len(same) > 1 for item in same]
    hashes = digests.of_files(root, (path for item in alike for path in files(item)))
    by_content = grouped(alike, lambda item: tuple(sorted(hashes[x] for x in files(item))))
    return [item for _, *twins in by_content.values() for item in twins]


def held_out(items: list[T], share: float, least: int) -> tuple[list[T], list[T]]:
    """Those kept, and those held out, which are evenly spaced."""
    count = min(len(items), max(least, round(share * len(items))))
    out = {(2 * k + 1) * len(items) // (2 * count) for k in range(count)}
    return [x for k, x in enumerate(items) if k not in out], [items[k] for k in sorted(out)]


def completed(found: dict[str, list[T]], least: int) -> dict[str, list[T]]:
    """The splits, with whole items of `train` held out for any that is empty."""
    found = dict(found)
    for split, share in SHARES.items():
        if not found[split]:
            found["train"], found[split] = held_out(found["train"], share, least)
    return found


def by_group(found: dict[str, list[T]], group: Callable[[T], object]) -> dict[str, list[T]]:
    """`completed`, with the items of a group held out together."""
    groups = {split: list(grouped(held, group).values()) for split, held in found.items()}
    return {k: [x for each in held for x in each] for k, held in completed(groups, 1).items()}
