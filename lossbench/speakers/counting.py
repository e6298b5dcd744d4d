"""Counting the people who speak at once: from a mixture's level, or from a model's outputs."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from .. import inference
from ..models import Separator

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


@torch.no_grad()
def output_levels(model: Separator, mixture: Tensor) -> Tensor:
    """The level of each of a model's outputs in dB, relative to the mixture, and loudest first.

    `mixture` is [batch, time], and the model hears it at the level that it was trained on. The
    result is [batch, output], and at least −120.
    """
    mixture = mixture / mixture.abs().amax(-1, keepdim=True).clamp_min(1e-30)
    mixture = mixture / mixture.square().mean(-1, keepdim=True).sqrt().clamp_min(1e-30)
    gain = float(model.level) or 1.0
    power = (model(gain * mixture[:, None]).wave / gain).square().mean((2, 3))
    return 10 * power.clamp_min(1e-12).log10().sort(descending=True).values


def count_outputs(levels: Mapping[int, np.ndarray], thresholds: Mapping[int, float]) -> np.ndarray:
    """For each mixture, the largest k whose k-th loudest output, `levels[k]`, is above its own
    threshold; or else one less than the smallest k."""
    return inference.count({k: levels[k] - each for k, each in thresholds.items()}, 0)


def calibrate_outputs(levels: Mapping[int, Mapping[int, np.ndarray]]) -> dict[int, float]:
    """From each number of speakers' `levels`, the threshold that best tells it from one fewer."""
    return {
        k: inference.calibrate({true: {k: levels[true][k]} for true in (k - 1, k)})
        for k in sorted(levels)[1:]
    }


def count(spread: np.ndarray, thresholds: Mapping[int, float]) -> np.ndarray:
    """For each spread, the largest number whose threshold it is under; or else one less than the
    smallest number."""
    return inference.count({size: each - spread for size, each in thresholds.items()}, 0)


def calibrate(spreads: Mapping[int, np.ndarray]) -> dict[int, float]:
    """From each number of speakers' spreads, the threshold that best tells it from one fewer."""
    steadiness = {true: dict.fromkeys(spreads, -each) for true, each in spreads.items()}
    return {size: -each for size, each in calibrate_outputs(steadiness).items()}
