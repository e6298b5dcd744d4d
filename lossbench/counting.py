"""Counting the people who speak at once with no network, from how much the level varies."""

from collections.abc import Mapping

import numpy as np
from torch import Tensor

from . import inference

__all__: list[str] = []

FRAME_SECONDS = 0.032


def level_spread(mixture: Tensor, rate: int) -> Tensor:
    """The gap in dB between the 10th and the 90th percentile of the levels of 32 ms frames.

    Voices fill each other's pauses, so it shrinks as more people speak at once.
    `mixture` is [batch, time], and the result [batch].
    """
    size = min(round(FRAME_SECONDS * rate), mixture.shape[-1])
    mixture = mixture / mixture.abs().amax(-1, keepdim=True).clamp_min(1e-30)
    levels = 10 * mixture.unfold(-1, size, size).square().mean(-1).clamp_min(1e-12).log10()
    low, high = levels.quantile(levels.new_tensor([0.1, 0.9]), dim=-1)
    return high - low


def count(spread: np.ndarray, thresholds: Mapping[int, float]) -> np.ndarray:
    """For each spread, the largest number whose threshold it is under; or else one less than the
    smallest number."""
    return inference.count({size: each - spread for size, each in thresholds.items()}, 0)


def calibrate(spreads: Mapping[int, np.ndarray]) -> dict[int, float]:
    """From each number of speakers' spreads, the threshold that best tells it from one fewer."""
    return {
        size: -inference.calibrate({k: {size: -spreads[k]} for k in (size - 1, size)})
        for size in sorted(spreads)[1:]
    }
