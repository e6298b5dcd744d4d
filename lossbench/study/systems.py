"""A table of systems that were trained elsewhere, from each one's score on each track."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import choose
from ..training.scorers.base import mean_source
from .intervals import Interval, bootstrap, student
from .shared import as_table
from .tables import Table


class _Outputs(NamedTuple):
    """In place of a `Row`: one system's metrics, each [track, source]."""

    values: Mapping[str, np.ndarray]
    sources: list[str]
    records: tuple[()] = ()

    @property
    def metrics(self) -> list[str]:
        return list(self.values)

    def scores(self, metric: str, source: str | None) -> np.ndarray:
        """[1, track, 1], as the mean over the track's scorable sources."""
        values = self.values[choose("metric", metric, self.values)]
        if source:
            values = values[:, [self.sources.index(choose("source", source, self.sources))]]
        return mean_source(values[:, None])[None, :, None]


class Systems(Table):
    """A `Table` without records. `lossbench.evaluate` makes one.

    A score is the mean over the tracks, and its interval is Student's. That covers the choice of
    test tracks, and not what training a system again would change.

    Args:
        values: For each system and metric, [track, source], with NaN for no score. What one system
            lacks is left out for all.
        items, sources: The names along those axes.
        speakers: Those of each track, if they are known. Intervals then take the speakers to be
            independent, and not the tracks.
    """

    upper = lower = classic = learners = []  # type: ignore[assignment]
    control = ""
    notes: list[str] = []
    """What was left out, and whatever moved a score other than the separation."""

    def __init__(
        self,
        values: Mapping[str, Mapping[str, np.ndarray]],
        items: Sequence[str],
        sources: Sequence[str],
        speakers: Mapping[str, list[str]],
    ) -> None:
        self.items, self.sources, self.folds, self.task = list(items), list(sources), 1, None
        metrics = next(iter(values.values()))
        gaps = {k: np.any([np.isnan(x[k]) for x in values.values()], 0) for k in metrics}
        scorable = [metric for metric in metrics if not gaps[metric].all()]
        rows: Any = {
            name: _Outputs({k: np.where(gaps[k], np.nan, each[k]) for k in scorable}, self.sources)
            for name, each in values.items()
        }
        self.rows, self.metric, self.aggregate = rows, next(iter(metrics)), mean_source
        self.shared = as_table([speakers[item] for item in items]) if speakers else None

    @property
    def trained(self) -> list[str]:
        """The systems."""
        return list(self.rows)

    def _interval(self, terms: list[tuple[float, np.ndarray]]) -> Interval:
        by_track = np.sum([weight * scores[0, :, 0] for weight, scores in terms], 0)
        scored = ~np.isnan(by_track)
        if not scored.any():
            found = Interval(np.nan, np.nan, np.nan, 0)
        elif self.shared is None:
            found = student(by_track[scored])
        else:
            kept = by_track[None, scored, None]
            found = bootstrap([(1, kept)], mean_source, shared=self.shared[scored])
        given = found._replace(seeds=0)
        given.of_runs, given.item_share, given.freedom = False, 1.0, found.freedom
        return given
