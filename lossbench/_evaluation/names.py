"""Pair two lists of names: those of tracks, or those of one track's sources."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence

from ..data.folders.stem_names import Words, shared_start, without_marks, without_number, words

Key = Callable[[str], Hashable]


def by_keys(
    references: Iterable[str], estimates: Iterable[str], keys: Iterable[tuple[Key, Key]]
) -> dict[str, str]:
    """Each reference's estimate, where it has one.

    Each pair of `keys`, for a reference and for an estimate, is tried in turn on the names that
    are left. Two names pair if their keys are equal, and no other name on either side has that key.
    """
    pairs, left = dict[str, str](), (list(references), list(estimates))
    for both in keys:
        one, other = (_unique(names, key) for names, key in zip(left, both, strict=True))
        pairs |= {one[key]: other[key] for key in one.keys() & other.keys()}
        taken = set(pairs.values())
        left = [x for x in left[0] if x not in pairs], [x for x in left[1] if x not in taken]
    return pairs


def _unique(names: list[str], key: Key) -> dict[Hashable, str]:
    keys = list(map(key, names))
    counts = Counter(keys)
    return {
        each: name for each, name in zip(keys, names, strict=True) if each and counts[each] == 1
    }


def tracks(references: Sequence[str], estimates: Sequence[str]) -> dict[str, str]:
    """Pair titles that are the same but for case, accents' encoding and punctuation.

    One side may add a track number, a tool's mark, or words that all its titles have. So
    `Song` pairs with `01 Song` and `Song_separated`, and not with `Song 2` or `Song (Live)`.
    """
    keys: list[tuple[Key, Key]] = [(str, str), (words, words), (_unmarked, _unmarked)]
    keys += [(_unmarked, _unnumbered), (_unnumbered, _unmarked)]
    keys += [(words, key) for key in _without_shared(estimates)]
    keys += [(key, words) for key in _without_shared(references)]
    return by_keys(references, estimates, keys)


def sources(references: Mapping[str, str], estimates: Mapping[str, str]) -> dict[str, str]:
    """Pair the names of sources that are the same, or else whose given meanings are."""
    keys: list[tuple[Key, Key]] = [(str, str), (words, words), (references.get, estimates.get)]
    return by_keys(references, estimates, keys)


def _unmarked(name: str) -> Words:
    return without_marks(words(name))


def _unnumbered(name: str) -> Words:
    return without_number(_unmarked(name))


def _without_shared(names: Sequence[str]) -> list[Key]:
    """Each way of dropping words with which all of several names begin or end."""
    split = [words(name) for name in names]
    starts, ends = (len(shared_start([x[::step] for x in split])) for step in (1, -1))

    def without(start: int, end: int) -> Key:
        def key(name: str) -> Words:
            rest = words(name)[start : -end or None]
            return () if "".join(rest).isdecimal() else rest  # a number alone is no title

        return key

    several = len(names) > 1
    return [without(i, j) for i in range(starts + 1) for j in range(ends + 1) if several and i + j]
