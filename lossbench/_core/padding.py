"""`lengths=`: each clip of a padded batch is cut to its own length, and scored by itself."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from .errors import InputError
from .tensors import Array

Lengths = Array | Sequence[int]
Result = TypeVar("Result")


def by_length(
    compute: Callable[..., Result], lengths: Lengths, *batches: Any, coupled: str = ""
) -> Result:
    """Call `compute` on the clips without their padding, and join its results into a batch's.

    Args:
        compute: Takes one part of each of `batches`. It returns a mean over the batch, or values
            [batch, ...], or a tuple of those.
        lengths: Each clip's samples, [batch].
        batches: Tensors or `Signals`, [batch, ..., time] with the same batch and time; or None.
        coupled: The loss's name, if an example's value depends on the other examples.
    """
    sizes = _checked(lengths, batches[0].shape)
    if len(set(sizes)) == 1:
        sizes = sizes[:1]  # the batch stays whole
    elif coupled:
        raise InputError(
            f"{coupled} looks across the batch, so it cannot take lengths that differ. "
            "Cut the clips to one length"
        )
    parts = [[None] * len(sizes) if x is None else clips(x, sizes) for x in batches]
    return _joined([compute(*each) for each in zip(*parts, strict=True)])


def clips(batch: Any, sizes: Sequence[int]) -> list[Any]:
    """Split [batch, ..., time] into one equal part for each of `sizes`, cut to that length."""
    if not isinstance(batch, Tensor):
        return batch._clips(sizes)
    return [x[..., :size] for x, size in zip(batch.chunk(len(sizes)), sizes, strict=True)]


def _checked(lengths: Any, shape: tuple[int, ...]) -> list[int]:
    if len(shape) < 2 or not shape[0]:
        raise InputError(f"lengths needs a batch, [batch, ..., time]; got {tuple(shape)}")
    sizes = lengths.tolist() if isinstance(lengths, Array) else lengths
    if isinstance(sizes, list | tuple):
        sizes = [x.tolist() if hasattr(x, "tolist") else x for x in sizes]
    if not isinstance(sizes, list) or len(sizes) != shape[0] or list in map(type, sizes):
        raise InputError(f"lengths is [batch], here {shape[0]} numbers; got {sizes!r:.60}")
    for size in sizes:
        # Some toolkits give shares of the longest clip, and their 1.0 is not one sample.
        if type(size) is not int or not 1 <= size <= shape[-1]:
            raise InputError(
                f"lengths counts samples, as integers from 1 to {shape[-1]}; got {size!r:.60}"
            )
    return sizes


def _joined(results: list[Any]) -> Any:
    first = results[0]
    if isinstance(first, tuple):
        fields = [_joined(list(each)) for each in zip(*results, strict=True)]
        return getattr(first, "_make", tuple)(fields)
    if first.ndim == 0:
        return torch.stack(results).mean()
    # Only flags and indices have an axis of frames. Past a clip's end, they are False and -1.
    shape = [max(sizes) for sizes in zip(*(x.shape for x in results), strict=True)]
    fill = 0 if first.dtype == torch.bool else -1

    def filled(x: Tensor) -> Tensor:
        after = [most - size for most, size in zip(shape, x.shape, strict=True)]
        return pad(x, [n for each in reversed(after) for n in (0, each)], value=fill)

    return torch.cat([filled(x) for x in results])
