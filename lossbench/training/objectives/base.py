"""What the training loop asks of every objective, and the two plainest."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ... import losses
from ..._core.errors import InputError
from ..._core.options import NoOptions, check_options, options_of
from ...data import Corpus
from ...models import Separator
from ...signals import Signals
from ..parts import OBJECTIVES
from ..run import Run

Updates = Iterator[tuple[str, Tensor]]


def declare(name: str) -> Callable[[Any], Any]:
    """Register a subclass of `Supervised` under a name of one word, for `Run(objective=name)`."""
    return lambda objective: OBJECTIVES.add(name, objective)


@declare("supervised")
class Supervised(nn.Module):
    """Supervised training, which compares each output with its own source.

    It is the base class of every objective. A subclass overrides `compare` to change the value
    alone, or `draw` and `forward` to change the whole step. The fields of its class `Options`
    are what `Run.objective_options` may set, and their values are in `self.options`.

    Args:
        run: The training that it serves.
        separator: The model.
        loss: The run's loss.
    """

    Options: ClassVar[Any] = NoOptions
    presets: ClassVar[dict[str, dict[str, Any]]] = {}
    """The options' values at each preset, where they are not the defaults."""
    domains: tuple[str, ...] = "music", "universal", "speech"
    """What the corpus may hold."""
    revision = 1
    """Raise it when a change alters what a step computes, so that no older record is reused."""
    permutation_invariant = False
    """Whether the outputs may come in any order."""
    spare_outputs = False
    """Whether there may be more outputs than sources."""
    clip: float | None = None
    """The largest norm that a gradient keeps."""
    inner_gradients = False
    """Whether its losses take gradients themselves. Unscaled, those would underflow in float16."""

    def __init__(self, run: Run, separator: Separator, loss: losses.Loss) -> None:
        super().__init__()
        self.run, self.separator, self.loss = run, separator, loss
        self.options, self.count = self.options_of(run), run.reader.count
        self.logged: dict[str, Tensor] = {}
        """Values that get curves of their own. The loop collects them at each `yield`."""

    @classmethod
    def options_of(cls, run: Run) -> Any:
        """The run's `Options`, checked, with the preset's values for those that it leaves out."""
        known = options_of(cls.Options)
        given = check_options(f"{run.objective} objective", known, run.objective_options)
        return cls.Options(**cls.presets.get(run.preset, {}) | given)

    @classmethod
    def check(cls, run: Run) -> None:
        """Refuse a run that this objective cannot train, before anything is built."""
        if (domain := run.reader.domain) not in cls.domains:
            why = ", which has no sources" if domain == "unlabelled" else ""
            domains = " or ".join(cls.domains)
            raise InputError(f"{run.objective} trains on {domains} audio, not {run.corpus}{why}")

    @staticmethod
    def needs(run: Run) -> int:
        """The number of outputs that the model needs."""
        return run.reader.count

    @staticmethod
    def model_options(run: Run) -> dict[str, Any]:
        """Defaults for the run's `model_options`."""
        return {}

    @staticmethod
    def family(run: Run) -> str:
        """What a figure's legend files the run under."""
        return losses.declaration(run.loss).family

    def prepare(self, folder: Path, device: torch.device) -> None:
        """Load or train any frozen network that it needs, which it may keep in `folder`."""

    def networks(self) -> dict[str, tuple[nn.Module, float]]:
        """Each gets an optimiser, at its own multiple of the run's learning rate."""
        return {"separator": (self.separator, 1.0)}

    def draw(self, corpus: Corpus, rng: np.random.Generator) -> Any:
        """The batch that `forward` takes: a tensor, or a named tuple of them with `piece`."""
        return corpus.batch(rng, self.run.batch_size, self.run.seconds, self.run.transpose)

    def split(self, batch: Tensor) -> tuple[Signals, Tensor]:
        """[batch, slot, channel, time] -> its mixture, and its sources without any noise slot."""
        return self.separator.analyse(batch.sum(1)), batch[:, : self.count]

    def forward(self, batch: Any) -> Updates:
        """Yield each network's name and its loss on a batch [batch, slot, channel, time].

        The loop updates that network before it asks for the next. The separator comes last.
        """
        yield "separator", self.paired_loss(batch)

    def paired_loss(self, batch: Tensor) -> Tensor:
        """Separate a batch's mixtures, and `compare` the estimates with its sources."""
        mixture, sources = self.split(batch)
        return self.compare(self.separator(mixture), sources, mixture)

    def compare(self, estimate: Signals, sources: Tensor, mixture: Signals) -> Tensor:
        """The scalar loss of an estimate. `sources` is [batch, source, channel, time]."""
        count, target = self.separator.trained_sources, Signals(sources, estimate.stft)
        return self.loss(estimate.first(count), target.first(count), mixture)


@declare("pit")
class PIT(Supervised):
    """Permutation invariant training (Yu et al., 2017): compare the outputs with the sources in
    whichever order suits each example best. Spare outputs are compared with silence, unless
    `ignore_silent` is set."""

    permutation_invariant = spare_outputs = True

    class Options(NamedTuple):
        ignore_silent: bool = False
        """Leave silent targets out of the loss."""

    def compare(self, estimate: Signals, sources: Tensor, mixture: Signals) -> Tensor:
        if spare := estimate.shape[1] - sources.shape[1]:
            sources = pad(sources, (0, 0, 0, 0, 0, spare))
        ignored = self.run.objective_options.get("ignore_silent", False)
        return losses.pit(self.loss, estimate, sources, mixture, ignore_silent=ignored)[0]
