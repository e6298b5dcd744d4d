"""How much scores vary, once each example's difficulty is taken out."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError


def within_condition_std(scores: ArrayLike) -> float:
    """Within-condition standard deviation (Wisdom et al., 2020, eq. 8).

    Each example's mean over the conditions is removed, and the conditions' variances are pooled.
    It is the spread of single examples, not the standard error of a mean.

    Args:
        scores: [example, condition], two or more of each. Examples with a NaN are left out.

    Returns:
        The standard deviation, in the scores' unit.

    >>> from lossbench.metrics import within_condition_std
    >>> within_condition_std([[1, 3], [12, 10]])
    1.4142135623730951
    """
    values = np.asarray(scores, float)
    if values.ndim == 2:
        values = values[~np.isnan(values).any(1)]
    if values.ndim != 2 or min(values.shape) < 2:
        raise InputError(f"Scores are [example, condition], two or more each; got {values.shape}")
    normalised = values - values.mean(1, keepdims=True) + values.mean()
    return float(np.sqrt(normalised.var(0, ddof=1).mean()))
