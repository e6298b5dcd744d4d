"""Random levels, equalisers, echoes and halls, so that a model does not learn one way of mixing."""

import numpy as np
import torch
from torch import Tensor

LEVEL_DB, EQUALISER_DB = 6.0, 9.0
LOWEST_BAND_HZ = 62.5


def varied(
    sources: Tensor, rng: np.random.Generator, sample_rate: int, strength: float = 1
) -> Tensor:
    """Give each source of [batch, source, channel, time] a level and an equaliser of its own.

    The level moves by up to 6 dB. The equaliser has a gain of up to ±9 dB at every octave from
    62.5 Hz, joined by straight lines on a logarithmic frequency axis, and it changes no phase.
    `strength` scales all these decibels.
    """
    length, count = sources.shape[-1], sources.shape[0] * sources.shape[1]
    hertz = np.fft.rfftfreq(length, 1 / sample_rate)
    octave = np.log2(np.maximum(hertz / LOWEST_BAND_HZ, 1))
    bands = np.arange(np.ceil(octave[-1]) + 1)
    gains = rng.uniform(-EQUALISER_DB, EQUALISER_DB, (count, len(bands)))
    gains += rng.uniform(-LEVEL_DB, LEVEL_DB, (count, 1))
    curves = 10 ** (np.stack([np.interp(octave, bands, each) for each in strength * gains]) / 20)
    response = torch.from_numpy(curves).float().view(*sources.shape[:2], 1, -1)
    return torch.fft.irfft(torch.fft.rfft(sources) * response, length)


def echoed(wave: Tensor, rng: np.random.Generator, sample_rate: int) -> Tensor:
    """[..., time], with one copy 15 to 400 ms later and 4 to 16 dB lower. An early one sounds like
    a second singer."""
    delay = round(sample_rate * np.exp(rng.uniform(np.log(0.015), np.log(0.4))))
    late = torch.nn.functional.pad(wave, (delay, 0))[..., : wave.shape[-1]]
    return wave + 10 ** (rng.uniform(-16, -4) / 20) * late


def in_a_hall(wave: Tensor, rng: np.random.Generator, sample_rate: int) -> Tensor:
    """[..., time], with a studio's reverberation: noise that dies away by 60 dB in 0.3 to 2 s.

    It starts up to 40 ms after the dry sound, and is 3 to 20 dB under it.
    """
    length, (rt60, delay, wet_db) = wave.shape[-1], rng.uniform([0.3, 0, -20], [2, 0.04, -3])
    seconds = np.arange(length) / sample_rate
    tail = rng.standard_normal(length) * 10 ** (-3 * seconds / rt60) * (seconds > delay)
    response = torch.from_numpy(tail * 10 ** (wet_db / 20) / np.linalg.norm(tail)).to(wave)
    wet = torch.fft.irfft(torch.fft.rfft(wave, 2 * length) * torch.fft.rfft(response, 2 * length))
    return wave + wet[..., :length]
