"""A user's `nn.Module`, as a separator like any other."""

from collections.abc import Sequence

from torch import Tensor, nn

from .._core import user_code
from .._core.constants import STEMS
from .._core.errors import InputError
from ..signals import STFT, Signals
from .base import Separator, numbered


class Own(Separator):
    """Wraps a network from [batch, channel, time] to [batch, source, (channel,) time].

    The user's code is a class or a function that builds one, or else a network to copy. Its
    `sources` have names and a fixed order, unless it has a number of `outputs` in any order.
    """

    revision = 2  # the network gets a copy of its input

    def __init__(
        self,
        name: str,
        *,
        sample_rate: int = 16000,
        channels: int = 1,
        sources: Sequence[str] = STEMS,
        outputs: int = 0,
    ) -> None:
        names = numbered(outputs) or sources
        super().__init__(names, sample_rate, channels, STFT.for_rate(sample_rate))
        self.ordered, self.title, code = not outputs, user_code.plain(name), user_code.copy_of(name)
        self.free_gain = not self.ordered
        shape = dict(sources=len(names), channels=channels, sample_rate=sample_rate)
        with user_code.blamed(self.title):
            given = isinstance(code, nn.Module)
            self.network = code if given else code(**user_code.accepted(code, **shape))
        if not isinstance(self.network, nn.Module) or not list(self.network.parameters()):
            raise InputError(f"{self.title} must be, or make, an nn.Module with parameters")

    @property
    def postfilter(self) -> str:
        return super().postfilter if self.ordered else "consistency"

    def forward(self, mixture: Tensor | Signals) -> Signals:
        wave = self.analyse(mixture).wave[:, 0]
        with user_code.blamed(self.title):
            estimate = self.network(wave.clone())  # which may work in place
        shape = len(wave), len(self.sources), *wave.shape[1:]
        got = tuple(estimate.shape) if isinstance(estimate, Tensor) else type(estimate).__name__
        if got != shape and (self.channels > 1 or got != (*shape[:2], shape[3])):
            raise InputError(
                f"{self.title} was given {tuple(wave.shape)}, and must return {shape}; got {got}"
            )
        return Signals(estimate, self.stft)
