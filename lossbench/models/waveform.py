"""What the models that work on waveforms share, and Conv-TasNet (Luo and Mesgarani, 2019)."""

import math

import torch
from torch import Tensor

from .._core.constants import STEMS
from .._core.errors import InputError, require
from ..signals import STFT, Signals, widen
from .base import Separator
from .presets import declare


class OnWaveforms(Separator):
    """A separator of speakers in no fixed order, or with `music` of the four stems in theirs.

    With `normalise`, it scales every mixture to unit RMS, and its outputs back.
    """

    postfilter = "consistency"

    def __init__(
        self, rate: int, channels: int, outputs: int, kernel: int, normalise: bool, music: bool
    ) -> None:
        if kernel % 2:
            raise InputError(f"The kernel must be even, since its hop is half of it; got {kernel}")
        if music and outputs != len(STEMS):
            raise InputError(f"Music has {len(STEMS)} outputs; got {outputs}")
        names = STEMS if music else [f"speaker{k + 1}" for k in range(outputs)]
        stft = STFT.for_rate(rate) if music else STFT.of_32_ms(rate)
        super().__init__(names, rate, channels, stft)
        self.ordered, self.free_gain = music, not music
        self.kernel, self.normalise = kernel, normalise

    def forward(self, mixture: Tensor | Signals) -> Signals:
        return self._estimates(mixture, every=False)[0]

    def scales(self, mixture: Tensor | Signals) -> list[Signals]:
        return self._estimates(mixture, every=True)

    def _estimates(self, mixture: Tensor | Signals, every: bool) -> list[Signals]:
        wave = self.analyse(mixture).wave[:, 0]
        level = wave.square().mean((1, 2), keepdim=True).sqrt().clamp_min(1e-12)
        level = level if self.normalise else torch.ones_like(level)
        waves = self._waves(wave / level, every)
        return [Signals(widen(each) * level[:, None], self.stft) for each in waves]

    def _waves(self, wave: Tensor, every: bool) -> list[Tensor]:
        """[batch, channel, time] -> [batch, source, channel, time], for `every` scale, or one."""
        raise NotImplementedError


def sinusoids(filters: int, kernel: int) -> Tensor:
    """[filter, kernel]: windowed sinusoids in four phases, closer together at low frequencies."""
    time, index = torch.arange(kernel) + 0.5, torch.arange(filters)[:, None]
    bands = -(-filters // 4)
    frequency = math.pi * ((index % bands + 0.5) / bands) ** 1.5
    window = torch.sin(math.pi * time / kernel) * (2 / kernel) ** 0.5
    return torch.cos(frequency * time + index // bands * math.pi / 2) * window


_AIDED = dict(sample_rate=8000, normalise=True, warm_start=True)
_PLAIN = dict(sample_rate=8000, normalise=False, warm_start=False)


@declare(
    "convtasnet",
    smoke=_AIDED | dict(filters=8, kernel=32, width=4, hidden=8, blocks=2, repeats=1),
    cpu=_AIDED | dict(filters=48, kernel=32, width=48, hidden=48, blocks=7, repeats=1),
    gpu=_AIDED | dict(filters=128, kernel=32, width=128, hidden=256, blocks=8, repeats=2),
    paper=_PLAIN | dict(filters=512, kernel=16, width=128, hidden=512, blocks=8, repeats=3),
)
class ConvTasNet(OnWaveforms):
    """Conv-TasNet (Luo and Mesgarani, 2019), from torchaudio: `repeats` stacks of `blocks` dilated
    convolutions mask `filters` learnt filters. With `warm_start`, those begin as sinusoids."""

    citation = "luo2019"

    def __init__(
        self,
        *,
        sample_rate: int,
        filters: int,
        kernel: int,
        width: int,
        hidden: int,
        blocks: int,
        repeats: int,
        normalise: bool,
        warm_start: bool,
        outputs: int = 2,
    ) -> None:
        network = require("torchaudio.models", "convtasnet").ConvTasNet
        super().__init__(sample_rate, 1, outputs, kernel, normalise, music=False)
        self.network = network(outputs, kernel, filters, 3, width, hidden, blocks, repeats)
        if warm_start:
            for layer in self.network.encoder, self.network.decoder:
                layer.weight.data[:, 0] = sinusoids(filters, kernel)

    def _waves(self, wave: Tensor, every: bool) -> list[Tensor]:
        return [self.network(wave)[:, :, None]]
