"""The Fréchet Audio Distance (Kilgour et al., 2019), over any embedding."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from .._core.errors import InputError
from .._core.tensors import Array, as_floats, as_wave, for_network


def frechet_distance(first: Array, second: Array) -> Tensor:
    """Fréchet distance between the Gaussians that fit two sets of embeddings.

    Args:
        first: [item, feature], with two items or more.
        second: Another such set, with the same features.

    Returns:
        A float64 scalar. It is the squared distance, as FAD reports it (Kilgour et al., 2019).

    >>> import torch
    >>> from lossbench.metrics import frechet_distance
    >>> points = torch.tensor([[0.0], [2.0]])
    >>> round(float(frechet_distance(points, points + 3)), 6)
    9.0
    """
    first, second = as_floats(first=first, second=second)
    if not first.ndim == second.ndim == 2 or first.shape[1] != second.shape[1]:
        shapes = f"{tuple(first.shape)} and {tuple(second.shape)}"
        raise InputError(f"Embeddings are [item, feature], with the same features; got {shapes}")
    if min(len(first), len(second)) < 2:
        raise InputError("A covariance needs two embeddings or more in each set")
    sets = [(x.cpu() if x.is_mps else x).double() for x in (first, second)]
    a, b = ((x - x.mean(0)) / (len(x) - 1) ** 0.5 for x in sets)
    # With covariances aᵀa and bᵀb, the trace of their product's root is the nuclear norm of abᵀ.
    a, b = (torch.linalg.qr(x).R if len(x) > x.shape[1] else x for x in (a, b))
    trace_term = a.square().sum() + b.square().sum() - 2 * torch.linalg.svdvals(a @ b.T).sum()
    return (sets[0].mean(0) - sets[1].mean(0)).square().sum() + trace_term


def frechet_audio_distance(
    estimates: Iterable[Array], references: Iterable[Array], embed: Callable[[Tensor], Array]
) -> Tensor:
    """Fréchet Audio Distance (FAD) (Kilgour et al., 2019).

    It is the `frechet_distance` between the embeddings of two sets of clips. Lower is better.

    Args:
        estimates: Separated clips, each [time].
        references: Clean clips. They need not be paired with the estimates.
        embed: Takes a clip [time] to [window, feature]. Only values from one `embed` compare.

    Returns:
        A float64 scalar.
    """

    def embedded(clip: Array) -> Tensor:
        return as_floats(embedding=embed(for_network(as_wave(clip), embed)))[0]

    sets = [[embedded(clip) for clip in clips] for clips in (estimates, references)]
    if not all(sets):
        raise InputError("There are no clips to compare")
    return frechet_distance(*map(torch.cat, sets))
