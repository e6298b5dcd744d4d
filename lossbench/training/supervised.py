"""The plainest objective, and what the training loop asks of every other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor, nn

from .._common import choose
from ..data import Corpus
from ..losses import Loss
from ..models import Separator
from ..signals import Signals

if TYPE_CHECKING:
    from .run import Run


class Supervised(nn.Module):
    """Compare each output with its own source."""

    clip: float | None = None
    """The largest norm that a gradient keeps."""
    inner_gradients = False
    """Whether its losses take gradients themselves. Unscaled, those would underflow in float16."""

    def __init__(self, separator: Separator, loss: Loss, preset: str, samples: int) -> None:
        super().__init__()
        self.separator, self.loss = separator, loss
        self.logged: dict[str, Tensor] = {}
        """Values that get curves of their own. The loop collects them at each `yield`."""

    @staticmethod
    def check(options: dict[str, Any], sources: int) -> None:
        """Refuse bad options, without building a separator."""
        for option in options:
            choose("objective option", option, [])

    @staticmethod
    def draw(run: Run, corpus: Corpus, rng: np.random.Generator) -> Any:
        """The batch that `forward` takes."""
        return corpus.batch(rng, run.batch_size, run.seconds, run.transpose)

    def networks(self) -> dict[str, tuple[nn.Module, float]]:
        """Each gets an optimiser, at its own multiple of the run's learning rate."""
        return {"separator": (self.separator, 1.0)}

    def forward(self, sources: Tensor) -> Iterator[tuple[str, Tensor]]:
        """For sources [batch, source, channel, time], yield each network's name and its loss.

        The loop updates that network before it asks for the next. The separator comes last.
        """
        mixture = self.separator.analyse(sources.sum(1))
        yield "separator", self.compare(self.separator(mixture), sources, mixture)

    def validation_loss(self, sources: Tensor) -> Tensor:
        return dict(self(sources))["separator"]

    def compare(self, estimate: Signals, sources: Tensor, mixture: Signals) -> Tensor:
        count = self.separator.trained_sources
        target = Signals(sources, estimate.stft)
        return self.loss(estimate.first(count), target.first(count), mixture)
