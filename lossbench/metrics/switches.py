"""Whether each speaker stays on one output (Nachmani, Adi and Wolf, 2020)."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize, one_hot

from .._core.assignment import best_assignment, full_precision
from .._core.errors import InputError
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples
from ..signals import check_same_shape
from .snr import pairwise_si_snr

PAUSE_DB = 10


class Switches(NamedTuple):
    """The result of `identity_switches`."""

    holders: Tensor
    """The output that holds each speaker, or -1 in their pauses, [batch, speaker, segment]."""
    switched: Tensor
    """Whether any speaker is on more than one output, [batch]. Its mean is the switch rate."""
    astray: Tensor
    """The share of spoken segments that are not on their speaker's usual output, [batch]."""


def identity_switches(
    estimate: Array,
    target: Array,
    *,
    sample_rate: int,
    seconds: float = 0.25,
    lengths: Lengths | None = None,
) -> Switches:
    """Identity switches: speakers who move between outputs (Nachmani, Adi and Wolf, 2020).

    Outputs are matched to speakers separately in every segment. A speaker pauses in a segment that
    is 10 dB or more below their mean power, and is then not matched. Those who speak together are
    matched for the highest total SI-SNR. One who speaks alone goes to the output with the largest
    inner product, since SI-SNR cannot tell a faint leak from the voice itself. An output's gain
    does not matter.

    Args:
        estimate: [batch, source, time], in any order.
        target: The true speakers, in the same shape.
        sample_rate: In Hz.
        seconds: A segment's length. An incomplete last segment is dropped.
        lengths: For a padded batch, each clip's samples, [batch]. The segments are then the longest
            clip's, and those past a clip's end are pauses.

    Returns:
        Each segment's matching, and two summaries of it for each example.
    """
    estimate, target = as_samples(estimate=estimate, target=target, any_level=True)
    check_same_shape(estimate.shape, target.shape)
    size = round(seconds * sample_rate)
    if target.ndim != 3 or not 1 < size <= target.shape[-1]:
        raise InputError(
            f"Sources are [batch, source, time], with a segment of {size} samples or more; "
            f"got {tuple(target.shape)}"
        )
    if lengths is not None:
        unpadded = partial(identity_switches, sample_rate=sample_rate, seconds=seconds)
        return by_length(unpadded, lengths, estimate, target)
    outputs, targets = (
        normalize(each, dim=-1, eps=1e-30).unfold(-1, size, size).transpose(1, 2)
        for each in (estimate, target)
    )  # [batch, segment, source, time]
    energy = targets.square().sum(-1)
    active = energy > energy.mean(1, keepdim=True) * 10 ** (-PAUSE_DB / 10)
    alone = (active.sum(-1) == 1)[..., None, None]
    with full_precision(target):
        inner = targets @ outputs.mT
    scores = torch.where(alone, inner.abs(), pairwise_si_snr(outputs, targets))
    order = best_assignment(-(scores * active[..., None]).flatten(0, 1)).view_as(active)
    counts = (one_hot(order, target.shape[1]) * active[..., None]).sum(1)  # [b, speaker, output]
    misplaced = (counts.sum(-1) - counts.amax(-1)).sum(-1)
    return Switches(order.where(active, -1).mT, misplaced > 0, misplaced / counts.sum((1, 2)))
