"""SVoice's identity loss (Nachmani, Adi and Wolf, 2020): sound like the same speaker throughout."""

from collections.abc import Callable

import torch
from torch import Tensor

from .._common import InputError
from ..signals import check_same_shape, widen


def speaker_identity(
    embed: Callable[[Tensor], Tensor], estimate: Tensor, target: Tensor, *, segment: int
) -> Tensor:
    """The mean squared distance between the embeddings of matching segments, as a scalar.

    `estimate` and `target` are [batch, source, time], already in the same order. Each is cut into
    pieces of `segment` samples, and the remainder is dropped. `embed` takes [piece, time] to
    [piece, feature].
    """
    check_same_shape(estimate.shape, target.shape)
    if not 0 < segment <= target.shape[-1]:
        raise InputError(f"A segment of {segment} samples does not fit in {target.shape[-1]}")
    found, wanted = (x.unfold(-1, segment, segment).flatten(0, -2) for x in (estimate, target))
    with torch.no_grad():
        voice = widen(embed(wanted))
    return (widen(embed(found)) - voice).square().mean()
