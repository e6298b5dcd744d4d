"""Find the delay of one signal against another."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.fft import irfft, rfft

from ... import audio
from ..mixing.songs import Stem

SEARCH_SAMPLES = 2**17
ERROR_LEFT = 0.8
"""A delay counts if removing it leaves at most this share of the error's energy: 1 dB less."""


def described(lag: int) -> str:
    samples = "sample" if abs(lag) == 1 else "samples"
    return f"{abs(lag):,} {samples} {'late' if lag > 0 else 'early'}"


def loudest(read: Callable[[int, int], Tensor], length: int, most: int) -> tuple[int, int]:
    """The start and the stop of the stretch in which to look for a delay of up to `most`."""
    size = min(length, max(SEARCH_SAMPLES, 8 * most))
    spans = [(start, start + size) for start in range(0, length - size + 1, max(1, size // 2))]
    return max(spans, key=lambda span: float(read(*span).norm()))


def delay(estimate: Tensor, targets: Tensor, most: int) -> int:
    """By how many samples [channel, time] lags the one of [source, channel, time] that it matches.

    That is the peak of their cross-correlation, over the estimate's loudest stretch, within `most`
    samples either way. It is 0 unless the fit there is clearly better than with no delay.
    """
    start, stop = loudest(lambda a, b: estimate[..., a:b], targets.shape[-1], most)
    size = stop - start
    one, others = (audio.fit(x[..., start:stop], size) for x in (estimate, targets))
    one, others = (x.double() - x.mean(-1, keepdim=True) for x in (one, others))
    most = min(most, size // 4)
    n = 1 << (size + most).bit_length()
    spectrum, lags = rfft(one, n), torch.arange(-most, most + 1)
    shares = []  # of the estimate's energy that a target explains, as [source, lag]
    for other in others:
        products = irfft((spectrum * rfft(other, n).conj()).sum(0), n)[lags]
        shares.append((products / (one.norm() * other.norm())).nan_to_num(0, 0, 0).square())
    best = torch.stack(shares).amax(0)
    clear = 1 - best.max() < ERROR_LEFT * (1 - best[most]) - 1e-9
    return int(lags[best.argmax()]) if clear else 0


def delay_of(mixture: Stem, source: Stem) -> int:
    """The `delay` of a short mixture against what it holds, within half a second."""
    wave, rate = mixture.read()
    held = source.excerpt(rate, 0, wave.shape[-1])
    return delay(audio.mono(wave)[None], held[None, None], rate // 2)
