"""Losses that compare an estimate with its target. Lower is better.

>>> import torch
>>> from lossbench import losses
>>> target = torch.ones(2, 4, 8000)  # [batch, source, time]
>>> losses.get("l1_time")(0.75 * target, target)
tensor(0.2500)
"""

from . import masks, phase_sensitive, spectrogram, thresholded, waveform  # noqa: F401 (declare)
from .base import Loss, declaration, get, names
from .mixture_invariant import mixit
from .permutation import pit

__all__ = ["Loss", "declaration", "get", "mixit", "names", "pit"]
