"""Fixed frequency bands: what a separator has to beat where outputs are matched to sources later.

The matching uses the true sources, so even outputs that ignore the sounds earn a few decibels.
"""

from collections.abc import Iterable
from itertools import islice, product

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from ..data import Example
from ..models import Separator
from ..models.base import numbered
from ..signals import STFT, Signals

LOWEST_EDGES, HIGHEST_EDGES = (150, 200, 280, 400), (500, 700, 1000, 1500, 2500, 3500)
STOPBAND_GAINS, MOST_MIXTURES = (0.1, 0.23, 0.4, 0.6), 200


class FilterBank(Separator):
    """Each output passes one band of frequencies, and turns the others down to `stopband`.

    `edges` are the hertz between one band and the next.
    """

    ordered = False

    def __init__(self, edges: Iterable[float], stopband: float, sample_rate: int) -> None:
        self.edges, self.stopband = list(edges), stopband
        super().__init__(numbered(len(self.edges) + 1), sample_rate, 1, STFT.of_32_ms(sample_rate))

    def bands(self, length: int) -> np.ndarray:
        """The band of each bin in the Fourier transform of so many samples, [bin]."""
        return np.digitize(np.fft.rfftfreq(length, 1 / self.sample_rate), self.edges)

    def forward(self, mixture: Tensor | Signals) -> Signals:
        wave = self.analyse(mixture).wave  # [batch, 1, channel, time]
        own = self.bands(length := wave.shape[-1]) == np.arange(len(self.sources))[:, None, None]
        gains = torch.from_numpy(np.where(own, 1, self.stopband)).to(wave)  # [output, 1, bin]
        return Signals(torch.fft.irfft(torch.fft.rfft(wave) * gains, length), self.stft)


def tuned(examples: Iterable[Example], outputs: int, sample_rate: int) -> FilterBank:
    """The bank with the best mean SI-SNR on validation mixtures, among a hundred or so.

    Its edges are evenly spaced on a logarithmic axis, so three numbers describe it.
    """

    def edges(low: float, high: float) -> Iterable[float]:
        return np.geomspace(low, high, outputs - 1) if outputs > 2 else [(low * high) ** 0.5]

    banks = [
        FilterBank(edges(low, high), stopband, sample_rate)
        for low, high, stopband in product(LOWEST_EDGES, HIGHEST_EDGES, STOPBAND_GAINS)
    ]
    totals = sum(total_si_snr(banks, each) for each in islice(examples, MOST_MIXTURES))
    return banks[int(np.argmax(totals))]


def total_si_snr(banks: list[FilterBank], example: Example) -> np.ndarray:
    """For each bank, the sum of the SI-SNRs of a mixture's sources on their matched outputs.

    SI-SNR needs only inner products, which are sums over frequency. So nothing is filtered.
    """
    sources = example.sources[example.sources.flatten(1).any(1), 0].double().numpy()
    if len(sources) < 2:
        return np.zeros(len(banks))
    length = sources.shape[-1]
    mixture = np.fft.rfft(example.mixture[0].double().numpy())
    # The mixture's product with itself, then with each source, up to each bin: [1 + source, bin].
    products = (np.vstack([mixture, np.fft.rfft(sources)]) * mixture.conj()).real * 2 / length
    running, energy = np.pad(products.cumsum(1), ((0, 0), (1, 0))), np.square(sources).sum(1)
    hertz, totals = np.fft.rfftfreq(length, 1 / banks[0].sample_rate), []
    for bank in banks:
        inside = np.diff(running[:, np.searchsorted(hertz, [0, *bank.edges, np.inf])])
        outside = running[:, -1:] - inside
        inner = inside[1:] + bank.stopband * outside[1:]  # [source, output]
        share = inner**2 / (inside[0] + bank.stopband**2 * outside[0]) / energy[:, None]
        share = share.clip(1e-8, 1 - 1e-8)
        scores = 10 * np.log10(share / (1 - share))
        totals.append(scores[linear_sum_assignment(-scores)].sum())
    return np.array(totals)
