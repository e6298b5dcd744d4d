"""Random levels and equalisation, so that a model does not learn one corpus's way of mixing."""

import numpy as np
import torch
from torch import Tensor

LEVEL_DB, EQUALISER_DB = 6.0, 9.0
LOWEST_BAND_HZ = 62.5


def varied(sources: Tensor, rng: np.random.Generator, sample_rate: int) -> Tensor:
    """Give each source of [batch, source, channel, time] a level and an equaliser of its own.

    The level moves by up to 6 dB. The equaliser has a gain of up to ±9 dB at every octave from
    62.5 Hz, joined by straight lines on a logarithmic frequency axis, and it changes no phase.
    """
    length, count = sources.shape[-1], sources.shape[0] * sources.shape[1]
    hertz = np.fft.rfftfreq(length, 1 / sample_rate)
    octave = np.log2(np.maximum(hertz / LOWEST_BAND_HZ, 1))
    bands = np.arange(np.ceil(octave[-1]) + 1)
    gains = rng.uniform(-EQUALISER_DB, EQUALISER_DB, (count, len(bands)))
    gains += rng.uniform(-LEVEL_DB, LEVEL_DB, (count, 1))
    curves = 10 ** (np.stack([np.interp(octave, bands, each) for each in gains]) / 20)
    response = torch.from_numpy(curves).float().view(*sources.shape[:2], 1, -1)
    return torch.fft.irfft(torch.fft.rfft(sources) * response, length)
