"""The similarity loss of Samuel, Ganeshan and Naradowsky (2020). It needs no targets."""

from torch import Tensor
from torch.nn.functional import normalize

from .._core.errors import InputError
from .._core.tensors import Array, as_floats
from ..signals import Signals
from .declarations import declare


def embedding_similarity(embeddings: Array, *, apart: float = 3, together: float = 2) -> Tensor:
    """Embedding similarity and dissimilarity loss (Samuel, Ganeshan and Naradowsky, 2020).

    It is low when the sources of one example are unlike each other, and each is like the same
    source in the other examples, by cosine similarity.

    Args:
        embeddings: [batch, source, ...].
        apart: The weight of the similarity between an example's sources, which is penalised. It is
            taken on the embeddings' absolute values.
        together: The weight of a source's similarity across the examples, which is rewarded.

    Returns:
        One value for each example, [batch].

    >>> import torch
    >>> from lossbench.losses import embedding_similarity
    >>> embedding_similarity(torch.eye(2).expand(3, 2, 2))
    tensor([-2., -2., -2.])
    """
    (embeddings,) = as_floats(embeddings=embeddings)
    if embeddings.ndim < 3:
        raise InputError(f"Embeddings are [batch, source, ...]; got {tuple(embeddings.shape)}")
    unit = normalize(embeddings.flatten(2), dim=-1, eps=1e-4)
    return apart * _mean_cosine(unit.abs(), 1) - together * _mean_cosine(unit, 0)


def _mean_cosine(unit: Tensor, axis: int) -> Tensor:
    """The mean cosine of unit vectors [batch, source, n] with the others along `axis`: [batch]."""
    others = (unit.sum(axis, keepdim=True) - unit) / max(1, unit.shape[axis] - 1)
    return (unit * others).sum(-1).mean(1)


@declare(
    "composite",
    "spectrogram",
    r"3 \operatorname*{mean}_{j \ne k} \cos(|h_{b,k}|, |h_{b,j}|)"
    r" - 2 \operatorname*{mean}_{c \ne b} \cos(h_{b,k}, h_{c,k})",
    "samuel2020",
    splits_by_source=False,
    listed=False,
)
def similarity(
    estimate: Signals, target: Signals, *, apart: float = 3.0, together: float = 2.0
) -> Tensor:
    """Push an example's sources `apart`, and draw each source of a batch `together`.

    The embedding `h` of source `k` in example `b` is the masked mixture, which for a model that
    masks an STFT is the estimate's magnitude. It ignores the target, so add it to another loss.
    """
    return embedding_similarity(estimate.magnitude, apart=apart, together=together)
