"""SVoice's identity loss, which keeps each speaker on one output."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.padding import Lengths, by_length
from .._core.tensors import Array, as_samples, for_network
from ..signals import check_same_shape, widen


def speaker_identity(
    embed: Callable[[Tensor], Tensor],
    estimate: Array,
    target: Array,
    *,
    segment: int,
    lengths: Lengths | None = None,
) -> Tensor:
    """Speaker identity loss of SVoice (Nachmani, Adi and Wolf, 2020).

    It is the mean squared error between the speaker embeddings of the estimate and of the target,
    segment by segment. The target's embeddings get no gradient.

    Args:
        embed: A speaker embedding network, from [segment, time] to [segment, feature].
        estimate: [batch, source, time].
        target: The true sources, in the same shape and order.
        segment: A segment's length in samples. An incomplete last segment is dropped.
        lengths: For a padded batch, each clip's samples, [batch]. All clips count equally.

    Returns:
        A scalar.
    """
    estimate, target = as_samples(estimate=estimate, target=target)
    check_same_shape(estimate.shape, target.shape)
    if lengths is not None:
        return by_length(
            partial(speaker_identity, embed, segment=segment), lengths, estimate, target
        )
    if not 0 < segment <= target.shape[-1]:
        raise InputError(f"A segment of {segment} samples does not fit in {target.shape[-1]}")
    estimate, target = (x.unfold(-1, segment, segment).flatten(0, -2) for x in (estimate, target))
    with torch.no_grad():
        target_embedding = widen(embed(for_network(target, embed)))
    return (widen(embed(for_network(estimate, embed))) - target_embedding).square().mean()
