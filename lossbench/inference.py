"""Test-time processing of a model's outputs: gains, shift averaging, and counting speakers."""

from collections.abc import Iterator, Mapping

import numpy as np
import torch
from torch import Tensor

from ._core.assignment import best_assignment, full_precision
from ._core.tensors import Array, as_samples, as_wave
from .models import Separator
from .signals import reorder

__all__ = ["calibrate", "count", "levelled", "quietest"]

RIDGE = 1e-3


def levelled(outputs: Array, mixture: Array) -> Tensor:
    """Least-squares rescaling of outputs, so that their sum is nearest to the mixture.

    A scale-invariant loss leaves each output's level and sign arbitrary, and this restores them.
    Ridge regularisation keeps a nearly silent output from being amplified.

    Args:
        outputs: [batch, source, channel, time].
        mixture: [batch, channel, time].

    Returns:
        The outputs, each times one gain, [batch, source, channel, time].
    """
    outputs, mixture = as_samples(outputs=outputs, mixture=mixture, any_level=True)
    flat = outputs.flatten(2) / outputs.flatten(1).norm(dim=1).clamp_min(1e-30)[:, None, None]
    with full_precision(flat):
        gram = flat @ flat.mT + RIDGE * torch.eye(flat.shape[1], device=flat.device)
        gains = torch.linalg.solve(gram, flat @ mixture.flatten(1)[..., None])
    return (gains * flat).view_as(outputs)


def shifted(model: Separator, mixture: Tensor, shifts: int) -> Iterator[Tensor]:
    """Test-time augmentation by circular shifts (Nachmani, Adi and Wolf, 2020).

    Yields the sources [batch, source, channel, time] of a mixture [batch, channel, time], and then
    their running average after each of `shifts` more separations, of the mixture rolled by a random
    offset. Outputs in no fixed order are first permuted to match the first separation.
    """

    def separated(start: int) -> Tensor:
        outputs = model(mixture.roll(-start, -1)).wave.roll(start, -1)
        return levelled(outputs, mixture) if model.free_gain else outputs

    yield (first := separated(0))
    total, rng = first, np.random.default_rng(0)
    for count in range(2, shifts + 2):
        waves = separated(int(rng.random() * mixture.shape[-1]))
        if not model.ordered:  # the largest inner products give the least squared error
            waves = reorder(waves, best_assignment(-first.flatten(2) @ waves.flatten(2).mT))
        total = total + waves
        yield total / count


def quietest(outputs: Array) -> Tensor:
    """The level of each example's quietest output. A low one means that an output is unused.

    Args:
        outputs: [batch, source, ..., time].

    Returns:
        The least mean power of any output, [batch], in dB relative to the squared peak of all the
        example's outputs. It is at least −120.
    """
    flat = as_wave(outputs).flatten(2)
    flat = flat / flat.abs().amax((1, 2), keepdim=True).clamp_min(1e-30)
    return 10 * flat.square().mean(-1).amin(1).clamp_min(1e-12).log10()


def count(levels: Mapping[int, np.ndarray], threshold: float | np.ndarray) -> np.ndarray:
    """Speaker counting by silent outputs (Nachmani, Adi and Wolf, 2020).

    From the model with the most outputs down, the first whose outputs are all above the threshold
    gives the count. If there is none, the count is one less than the smallest model's: two, when
    that model is for three speakers.

    Args:
        levels: For each model's number of outputs, the values of `quietest`, [mixture].
        threshold: The level in dB at or below which an output is silent.

    Returns:
        The number of speakers, [mixture].
    """
    sizes = sorted(levels, reverse=True)
    return np.select([levels[size] > threshold for size in sizes], sizes, sizes[-1] - 1)


def calibrate(levels: Mapping[int, Mapping[int, np.ndarray]]) -> float:
    """Choose the threshold at which `count` is most accurate, averaged over the true counts.

    Args:
        levels: For each true number of speakers, the `levels` that `count` takes.

    Returns:
        The threshold in dB.
    """
    values = np.unique(np.concatenate([x for each in levels.values() for x in each.values()]))
    midpoints = (values[1:] + values[:-1]) / 2 if len(values) > 1 else values

    def accuracy(thresholds: np.ndarray) -> np.ndarray:
        right = (count(each, thresholds[:, None]) == true for true, each in levels.items())
        return np.sum([each.mean(1) for each in right], 0)

    blocks = np.array_split(midpoints, -(-len(midpoints) // 256))
    return float(midpoints[np.concatenate([accuracy(each) for each in blocks]).argmax()])
