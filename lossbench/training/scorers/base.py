"""What every scorer declares, and the ways of averaging its scores."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from torch import Tensor

from ..._core.errors import InputError
from ..._core.options import Range
from ...data import Example
from ...models import Separator
from ...models.base import numbered
from .. import dry_runs
from ..run import Run
from ..stored.records import Scores
from . import further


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


class Further(NamedTuple):
    """A trial that measures more."""

    spectral: bool = False
    """Also measure missing and excess energy: the `further.SPECTRAL` metrics."""
    blend: Annotated[float, Range(0, 1)] = 0.0
    """Mix some of the input back into the estimates first, as `separate` can."""
    metrics: Sequence[str] = ()
    """Also measure these: `nsim`, `stoi`, `pesq`, or a user's own, as `further.named` has it."""
    corpus: str = ""
    """Test on this corpus, which needs no folder, in place of the run's own."""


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
    citation: ClassVar[str] = ""
    """Its keys in the book's bibliography."""
    oracles: ClassVar[tuple[str, ...]] = "mixture", "irm"
    """The rows that every table gets."""
    Trial: ClassVar[Any] = Further
    """Its fields are what `Run.trial` may set."""
    aggregate = staticmethod(mean_source)

    @staticmethod
    def sources(run: Run) -> list[str]:
        """The names of the sources that it scores."""
        return list(run.reader.stems) or numbered(run.reader.count)

    def further(self, estimate: Tensor, target: Tensor, mixture: Tensor) -> dict[str, list[float]]:
        """The trial's metrics for each source, from [source, channel, time] and [channel, time]."""
        asked = [*self.run.trial.get("metrics", ())]
        asked += further.SPECTRAL if self.run.trial.get("spectral") else ()
        return further.measured(asked, estimate, target, mixture, self.model.sample_rate)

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
