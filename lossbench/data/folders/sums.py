"""Tell the sources of a track from the sums that lie beside them, by name and by audio."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from scipy.optimize import nnls

from ... import audio
from ..._core.constants import STEMS
from ..mixing.songs import Stem
from . import joined
from .stem_names import ACCOMPANIMENT, MIXTURE, is_numbered, known, lacks, mentions, words

SUM, COPY = "a sum of sources", "a copy"
EXCERPTS, EXCERPT_SECONDS, FEWEST_SAMPLES = 8, 0.5, 256
EXPLAINED, EXPLAINED_IF_SUSPECT, SAME, LEAST_SHARE = 0.95, 0.25, 0.9999, 1e-3
"""Shares of a file's energy: what the other files explain of a sum; of a sum whose name suggests
one; of a copy; and what a file must add to count as part of a sum."""
_SUSPECTS = {"main", "full", "all", "sum", "song", "original", "bounce", "print", "full_song"}


def by_name(names: Mapping[str, str]) -> dict[str, str]:
    """Those of the names, each given with its meaning, that can only be sums."""
    sources = [x for x in names.values() if x != MIXTURE and not lacks(x)]

    def is_sum(name: str, meaning: str) -> bool:
        if not (absent := lacks(meaning)):
            return meaning == MIXTURE
        # A stem pack may call its last stem "instrumental", where MUSDB18 says "other".
        sure = "other" in sources or meaning != ACCOMPANIMENT or ACCOMPANIMENT in words(name)
        return sure and sum(not mentions(each, absent) for each in sources) > 1

    return {name: SUM for name, meaning in names.items() if is_sum(name, meaning)}


def find(stems: Mapping[str, Stem], names: Mapping[str, str], title: str) -> dict[str, str]:
    """The stems of a track that are sums or copies of its other stems, each with that reason.

    A few excerpts of each file are fitted as a sum of the others, by non-negative least squares.
    `names` gives each stem's meaning.
    """
    found = by_name(names)
    left = [name for name in stems if name not in found]
    plain = {x for x in names.values() if x in (*STEMS, "noise") or is_numbered(known(x))}
    if len(plain) == len(left):  # such names leave no room for a sum, so no audio is decoded
        return found
    if len(left) < 3 or (gram := gram_matrix([stems[name] for name in left])) is None:
        return found
    suspects = _SUSPECTS | {"_".join(words(title))}
    doubted = [bool(lacks(names[x])) or (names[x] in suspects and not known(x)) for x in left]
    kept = [k for k in range(len(left)) if gram[k, k] > 0]
    for k in kept[::-1]:  # such as "vocals copy" or "vocals (1)"
        alike = (j for j in kept if set(words(left[j])) < set(words(left[k])))
        if any(gram[k, j] > SAME for j in alike):
            found[left[k]] = COPY
            kept.remove(k)
    while len(kept) > 2:
        shares = {k: explained(gram, k, kept, 1 if lacks(names[left[k]]) else 2) for k in kept}
        sums = [k for k in kept if shares[k] > (EXPLAINED_IF_SUSPECT if doubted[k] else EXPLAINED)]
        if not sums:
            break
        kept.remove(best := max(sums, key=shares.__getitem__))
        found[left[best]] = SUM
    return found


def gram_matrix(stems: Sequence[Stem]) -> np.ndarray | None:
    """The cosines [stem, stem] between evenly spaced excerpts, with zeros for a silent stem.

    It is None for a track that is too short to judge.
    """
    stacked = excerpts(stems).double()
    if stacked.shape[1] < FEWEST_SAMPLES:
        return None
    unit = torch.nn.functional.normalize(stacked - stacked.mean(1, keepdim=True))
    return (unit @ unit.T).numpy()


def excerpts(stems: Sequence[Stem]) -> torch.Tensor:
    """Evenly spaced excerpts of each stem, end to end and in mono, as [stem, time]."""
    rate = min(audio.info(stem.path).rate for stem in stems)
    total = round(max(map(joined.seconds, stems)) * rate)
    length, spans = round(EXCERPT_SECONDS * rate), [(0, total)]
    if total > EXCERPTS * length:
        spans = [(k * total // EXCERPTS, length) for k in range(EXCERPTS)]
    return torch.stack([torch.cat([x.excerpt(rate, *at) for at in spans]) for x in stems])


def explained(gram: np.ndarray, index: int, among: Sequence[int], fewest: int) -> float:
    """The share of one signal's energy that a sum of at least `fewest` others explains."""
    # Its equal is left out, or two exports of one mixture would only explain each other.
    others = [k for k in among if k != index and (gram[index, k] < SAME or fewest == 1)]
    if len(others) < fewest:
        return 0.0
    values, vectors = np.linalg.eigh(gram)
    factor = (vectors * values.clip(0) ** 0.5).T  # its columns have the signals' inner products
    gains, residual = nnls(factor[:, others], factor[:, index], maxiter=100 * len(others))
    return 1 - residual**2 if (gains**2 > LEAST_SHARE).sum() >= fewest else 0.0
