"""How much scores vary, once each example's difficulty is taken out."""

import numpy as np
from numpy.typing import ArrayLike

from .._common import InputError


def within_condition_std(scores: ArrayLike) -> float:
    """The pooled standard deviation of scores [example, condition].

    Each example's mean over the conditions is removed first, as in eq. 8 of Wisdom et al. (2020).
    It is the spread of single examples, not the error of a mean. Examples with a NaN are left out.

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
