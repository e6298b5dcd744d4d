"""Pair files of references with files of estimates, align them, and score them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._core import parameters
from .._core.errors import choose
from . import pairing, scores

__all__: list[str] = []

ORDERS = "auto", "names", "best"


class Evaluation:
    """Paired files, which are scored a track at a time.

    Args:
        references, estimates: Two files, two folders of stems, or two folders of tracks.
        more: Further metrics, each over the whole track.
        order: Whether estimates go with references by `names`, or in the `best` order. `auto`
            takes the best order unless the names are those of instruments.
        align: Remove each estimate's delay before it is scored.
    """

    def __init__(
        self,
        references: Path,
        estimates: Path,
        more: Any = None,
        *,
        order: str = "auto",
        align: bool = False,
    ) -> None:
        asked = parameters.as_list("metrics", more) if more else []
        self.more = [choose("metric", name, scores.MORE) for name in dict.fromkeys(asked)]
        self.order, self.align = choose("order", order, ORDERS), align
        self.tracks, self.found = pairing.pair(references, estimates)

    def score(self, track: pairing.Paired) -> list[scores.Row]:
        """A row for each source of one of `tracks`. A fault in its files raises an error."""
        return scores.rows(track, self.more, self.order, self.align)


def evaluate(references: Path, estimates: Path, more: Any = None) -> Iterator[dict[str, Any]]:
    """One row for each source of each track: its median BSS Eval scores over one-second frames."""
    evaluation = Evaluation(references, estimates, more)
    for track in evaluation.tracks:
        yield from (row.cells for row in evaluation.score(track))
