"""What one training step minimises, for each training method."""

from collections.abc import Callable, Iterator

from torch import Tensor, nn

from ..losses import Loss
from ..models import Separator
from ..signals import Signals


class Supervised(nn.Module):
    """Compare each output with its own source.

    An objective's children that have weights are its networks, and each gets an optimiser.
    """

    def __init__(self, separator: Separator, loss: Loss) -> None:
        super().__init__()
        self.separator, self.loss = separator, loss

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


OBJECTIVES: dict[str, Callable[[Separator, Loss], Supervised]] = {"supervised": Supervised}
