"""The mel filter bank that losses and metrics share. It is ours so that the core needs no more
packages; the tests compare it with librosa's."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from .assignment import full_precision

# Slaney's mel scale is linear up to 1 kHz, which is 15 mels, and logarithmic above.
_LOG_STEP = np.log(6.4) / 27


def to_mel(
    x: Tensor,
    sample_rate: int,
    bands: int,
    unit_area: bool = True,
    hertz: tuple[float, float] = (0, np.inf),
) -> Tensor:
    """A spectrogram [..., bin] in bands on Slaney's mel scale, [..., band].

    They span `hertz`, up to Nyquist. Each band's triangle has unit area, or else a peak of one.
    """
    with full_precision(x):
        return x @ _filters(x.shape[-1], sample_rate, bands, unit_area, hertz, x.device, x.dtype)


@lru_cache
@torch.inference_mode(False)  # a cached tensor must serve later training too
def _filters(
    bins: int,
    rate: int,
    bands: int,
    unit_area: bool,
    span: tuple[float, float],
    device: torch.device,
    dtype: torch.dtype,
) -> Tensor:
    """[bin, band]."""
    ends = (min(each, rate / 2) / 1000 for each in span)
    low, top = (
        15 * kilohertz if kilohertz < 1 else 15 + np.log(kilohertz) / _LOG_STEP
        for kilohertz in ends
    )
    mels = np.linspace(low, top, bands + 2)
    edges = 1000 * np.where(mels < 15, mels / 15, np.exp((mels - 15) * _LOG_STEP))
    hertz = np.linspace(0, rate / 2, bins)
    filters = np.stack([np.interp(hertz, edges[k : k + 3], [0, 1, 0]) for k in range(bands)], 1)
    filters *= 2 / (edges[2:] - edges[:-2]) if unit_area else 1
    return torch.from_numpy(filters).to(dtype).to(device)
