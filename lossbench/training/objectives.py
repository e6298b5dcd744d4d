"""What one training step minimises, for each training method."""

import inspect
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor, nn

from .. import losses
from .._common import choose, number
from ..adversarial import AdversarialPIT
from ..losses import Loss
from ..models import Separator
from ..signals import Signals


class Supervised(nn.Module):
    """Compare each output with its own source."""

    def __init__(self, separator: Separator, loss: Loss, preset: str, samples: int) -> None:
        super().__init__()
        self.separator, self.loss = separator, loss

    @staticmethod
    def check(options: dict[str, Any], sources: int) -> None:
        """Refuse bad options, without building a separator."""
        for option in options:
            choose("objective option", option, [])

    def networks(self) -> dict[str, tuple[nn.Module, float]]:
        """Each gets an optimiser, at its own multiple of the run's learning rate."""
        return {"separator": (self.separator, 1.0)}

    def forward(self, sources: Tensor) -> Iterator[tuple[str, Tensor]]:
        """For sources [batch, source, channel, time], yield each network's name and its loss.

        The loop updates that network before it asks for the next.
        """
        mixture = self.separator.analyse(sources.sum(1))
        yield "separator", self.compare(self.separator(mixture), sources, mixture)

    def compare(self, estimate: Signals, sources: Tensor, mixture: Signals) -> Tensor:
        count = self.separator.trained_sources
        target = Signals(sources, estimate.stft)
        return self.loss(estimate.first(count), target.first(count), mixture)


class PIT(Supervised):
    """Compare the outputs with the sources in whichever order suits each example best."""

    def compare(self, estimate: Signals, sources: Tensor, mixture: Signals) -> Tensor:
        return losses.pit(self.loss, estimate, sources, mixture)[0]


class Adversarial(PIT):
    """Update each discriminator, then the separator. The run's loss is the PIT term's.

    The options are `AdversarialPIT`'s, and `pace`: the discriminators' learning rate, as a
    multiple of the separator's.
    """

    def __init__(
        self, separator: Separator, loss: Loss, preset: str, samples: int, **options: Any
    ) -> None:
        super().__init__(separator, loss, preset, samples)
        options = _DISCRIMINATORS[preset] | options
        self.pace = float(options.pop("pace"))
        shape: dict[str, Any] = dict(sources=len(separator.sources), channels=separator.channels)
        self.adversary = AdversarialPIT(
            loss=loss, samples=samples, **(shape | vars(separator.stft) | options)
        )

    @staticmethod
    def check(options: dict[str, Any], sources: int) -> None:
        given = ("sources", "samples", "channels", "loss", "n_fft", "hop")
        known = [name for name in inspect.signature(AdversarialPIT).parameters if name not in given]
        for option in options:
            choose("adversarial_pit option", option, [*known, "pace"])
        options = {"width": 0.01, **options}
        number("pace", options.pop("pace", 1), float, 0)
        with torch.random.fork_rng(devices=[]):
            AdversarialPIT(sources=sources, samples=1, **options)

    def networks(self) -> dict[str, tuple[nn.Module, float]]:
        others = {name: (each, self.pace) for name, each in self.adversary.discriminators.items()}
        return super().networks() | others

    def forward(self, sources: Tensor) -> Iterator[tuple[str, Tensor]]:
        mixture = self.separator.analyse(sources.sum(1))
        contest = self.adversary(self.separator(mixture), sources, mixture)
        for name in self.adversary.discriminators:
            yield name, contest.discriminator_loss(name)
        yield "separator", contest.separator_loss(self.separator.last_layer)


_SMALL = dict(steady=True, pace=4)
_DISCRIMINATORS: dict[str, dict[str, Any]] = {
    "smoke": _SMALL | {"width": 1 / 32},
    "cpu": _SMALL | {"width": 1 / 8},
    "paper": {"pace": 1},
}
OBJECTIVES: dict[str, type[Supervised]] = {
    "supervised": Supervised,
    "pit": PIT,
    "adversarial_pit": Adversarial,
}
