"""Band-split RNN (Luo and Yu, 2023)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import glu

from .._core.constants import STEMS
from ..signals import STFT, Signals, widen
from .base import Separator, compressed
from .presets import declare


def band_widths(edges: Sequence[int], sample_rate: int, n_fft: int) -> list[int]:
    """The number of STFT bins in each band, given the hertz between one band and the next."""
    bins = n_fft // 2 + 1
    starts = {min(bins, round(hertz * n_fft / sample_rate)) for hertz in edges}
    return [end - start for start, end in pairwise(sorted({0, bins} | starts))]


class Recurrent(nn.Module):
    """A residual bidirectional LSTM along the third axis of [batch, any, step, feature].

    Its output has the middle axes swapped, so that layers alternate between frames and bands.
    """

    def __init__(self, features: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(features)
        self.lstm = nn.LSTM(features, hidden, batch_first=True, bidirectional=True)
        self.project = nn.Linear(2 * hidden, features)

    def forward(self, x: Tensor) -> Tensor:
        update = self.project(self.lstm(self.norm(x).flatten(0, 1))[0])
        return (x + update.view_as(x)).transpose(1, 2)


class _Network(nn.Module):
    """[batch, frame, bin, input] -> [batch, frame, bin, output]."""

    def __init__(
        self, widths: list[int], inputs: int, outputs: int, normalise: bool, **size: int
    ) -> None:
        super().__init__()
        self.widths, features, head = widths, size["features"], size["head"]
        norm = nn.LayerNorm if normalise else nn.Identity
        self.split = nn.ModuleList(
            nn.Sequential(norm(width * inputs), nn.Linear(width * inputs, features))
            for width in widths
        )
        layers = (Recurrent(features, size["hidden"]) for _ in range(2 * size["blocks"]))
        self.layers = nn.Sequential(*layers)
        self.heads = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(features),
                nn.Linear(features, head),
                nn.Tanh(),
                nn.Linear(head, 2 * width * outputs),
            )
            for width in widths
        )

    def forward(self, x: Tensor) -> Tensor:
        bands = zip(self.split, x.split(self.widths, 2), strict=True)
        x = torch.stack([layer(band.flatten(2)) for layer, band in bands], 1)
        x = self.layers(x)  # [batch, band, frame, feature]
        bands = zip(self.heads, x.unbind(1), strict=True)
        masks = torch.cat([glu(head(band)) for head, band in bands], -1)
        return masks.unflatten(-1, (sum(self.widths), -1))


# The paper's 41 bands for vocals, its scheme V7.
_V7 = (*range(100, 1000, 100), *range(1000, 4000, 250), *range(4000, 8000, 500))
_V7 += (*range(8000, 16000, 1000), 16000, 18000, 20000)
_SMALL: dict[str, Any] = dict(sample_rate=16000, channels=1, joint=True, log_input=True)
_SMALL["edges"] = 125, 250, 500, 1000, 2000, 3500, 5500


@declare(
    "bandsplit",
    smoke=_SMALL | dict(n_fft=512, hop=256, features=8, hidden=8, head=8, blocks=1),
    cpu=_SMALL | dict(n_fft=1024, hop=512, features=32, hidden=32, head=32, blocks=2),
    gpu=dict(features=48, hidden=64, head=64, blocks=3, hop=1024, joint=True, log_input=True),
)
class BandSplit(Separator):
    """Band-split RNN (Luo and Yu, 2023): LSTMs that run in turn across frames and across frequency
    bands, and predict a complex mask for each source, [batch, source, channel, frame, bin].

    Args:
        edges: The frequencies between the bands, in hertz.
        features: The size of each band's vector in each frame.
        hidden, head: The width of an LSTM in each direction, and of a band's output layer.
        blocks: The pairs of LSTMs.
        joint: One network serves all sources. In the paper, each has its own.
        log_input: The input is the log magnitude. In the paper, it is the real and imaginary parts,
            normalised in each band.
    """

    citation = "luo2023"

    def __init__(
        self,
        *,
        sample_rate: int = 44100,
        channels: int = 2,
        n_fft: int = 2048,
        hop: int = 512,
        edges: Sequence[int] = _V7,
        features: int = 128,
        hidden: int = 256,
        head: int = 512,
        blocks: int = 12,
        joint: bool = False,
        log_input: bool = False,
        sources: Sequence[str] = STEMS,
    ) -> None:
        super().__init__(sources, sample_rate, channels, STFT(n_fft, hop))
        self.log_input, widths = log_input, band_widths(edges, sample_rate, n_fft)
        size = dict(features=features, hidden=hidden, head=head, blocks=blocks)
        inputs = channels * (1 if log_input else 2)
        self.networks = nn.ModuleList(
            _Network(widths, inputs, 2 * count * channels, not log_input, **size)
            for count in ([len(sources)] if joint else [1] * len(sources))
        )

    @property
    def postfilter(self) -> str:
        """A soft mask would discard the phase that it estimates."""
        return "consistency"

    def forward(self, mixture: Tensor | Signals) -> Signals:
        mixture = self.analyse(mixture)
        if self.log_input:
            x = compressed(mixture.magnitude[:, 0]).movedim(1, -1)
        else:
            x = torch.view_as_real(mixture.spectrum[:, 0]).movedim(1, -2).flatten(-2)
        masks = torch.cat([network(x) for network in self.networks], -1)
        masks = masks.unflatten(-1, (-1, self.channels, 2)).permute(0, 3, 4, 1, 2, 5)
        return mixture.masked(torch.view_as_complex(widen(masks).contiguous()))
