"""What every scorer declares, and the ways of averaging its scores."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from torch import Tensor

from ... import metrics
from ..._core import parameters
from ..._core.errors import InputError, choose
from ..._core.options import Range
from ...data import Example
from ...models import Separator
from .. import dry_runs
from ..run import Run
from ..stored.records import Scores


def median_song(scores: np.ndarray) -> np.ndarray:
    """[..., song, source] -> [...]: the median over the songs, then the mean over the sources."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # unscorable throughout stays NaN
        median = np.nanmedian if np.isnan(scores).any() else np.median  # which is far faster
        return np.nanmean(median(scores, axis=-2), axis=-1)


def mean_song(scores: np.ndarray) -> np.ndarray:
    """[..., song, source] -> [...]: the mean over the songs, then over the sources."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.nanmean(np.nanmean(scores, axis=-2), axis=-1)


def mean_source(scores: np.ndarray) -> np.ndarray:
    """[..., mixture, source] -> [...]: the mean over every scorable source of every mixture."""
    with np.errstate(invalid="ignore"):
        return np.nansum(scores, (-2, -1)) / (~np.isnan(scores)).sum((-2, -1))


SPECTRAL = "hole_rate", "leak_rate", "fullness", "bleedless"


class Spectral(NamedTuple):
    """A trial that studies missing and excess energy."""

    spectral: bool = False
    """Also measure the `SPECTRAL` metrics."""
    blend: Annotated[float, Range(0, 1)] = 0.0
    """Mix some of the input back into the estimates first, as `separate` can."""


def spectral_metrics(value: Any) -> list[str]:
    """Those of the `SPECTRAL` metrics that a user lists, if any."""
    asked = parameters.as_list("metrics", value) if value else []
    return [choose("metric", name, SPECTRAL) for name in dict.fromkeys(asked)]


def spectral(
    estimate: Tensor, target: Tensor, mixture: Tensor, rate: int
) -> dict[str, list[float]]:
    """Each `SPECTRAL` metric for each source, from [source, channel, time] and [channel, time]."""
    rows, in_mel_bands = [], (metrics.fullness, metrics.bleedless)
    for pair in zip(estimate, target, strict=True):  # one at a time, as a song may be long
        rates = metrics.spectral_holes(*pair, mixture, sample_rate=rate)[:2]
        scores = (metric(*pair, sample_rate=rate, channels=True) for metric in in_mel_bands)
        rows.append([float(each.nanmean()) for each in (*rates, *scores)])
    return {metric: [row[k] for row in rows] for k, metric in enumerate(SPECTRAL)}


@dataclass
class Scorer:
    """Scores a run's model on its corpus. Callers turn gradients off."""

    run: Run
    model: Separator
    corpus: Any
    notes: list[str] = field(default_factory=list)
    """What `score` left out, and why."""

    revision: ClassVar[int] = 1
    """Raise it when a change alters the scores, so that no older record is reused."""
    metrics: ClassVar[tuple[str, ...]]
    """The first chooses checkpoints, and ranks conditions."""
    label: ClassVar[str]
    """The first metric's name in print."""
    oracles: ClassVar[tuple[str, ...]] = "mixture", "irm"
    """The rows that every table gets."""
    Trial: ClassVar[Any] = Spectral
    """Its fields are what `Run.trial` may set."""
    aggregate = staticmethod(mean_source)

    def examples(self, split: str) -> Iterator[Example]:
        """The items of `valid` or `test` that this run is scored on."""
        return dry_runs.examples(self.run, self.corpus, split)

    def finite(self, estimate: Tensor) -> Tensor:
        """A model's output, unless its training has diverged."""
        if not estimate.isfinite().all():
            raise InputError(
                f"{self.run.key} diverged: its model's output is not finite. "
                "Try a lower learning rate, or float32."
            )
        return estimate

    def validate(self, objective: Any) -> tuple[float, float]:
        """The first metric and the run's loss, on the validation items."""
        raise NotImplementedError

    def score(self) -> Scores:
        """Every metric, for each test item and source."""
        raise NotImplementedError
