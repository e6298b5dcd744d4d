"""95% intervals from a bootstrap over seeds and test items."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit  # Student's quantile, without scipy.stats's slow import

from ..training.scorers.base import mean_source, median_song

DRAWS = 2000
FEWEST_RUNS = 3


class _Fields(NamedTuple):
    mean: float
    low: float
    high: float
    seeds: int


class Interval(_Fields):
    """A mean with its 95% confidence interval, as the tuple `(mean, low, high, seeds)`.

    Attributes:
        mean: The estimate.
        low: The interval's lower end, or NaN if there is too little data for one.
        high: Its upper end.
        seeds: The number of independent runs. With folds, that is the seeds times the folds.
        margin: A difference smaller than this, either way, does not matter. `Table.difference`
            sets it by the metric.
        item_share: The share of the variance that comes from the test items, and not the runs.
        freedom: The degrees of freedom of Student's distribution behind the interval.
        of_runs: False for systems that are compared as they are. A verdict then needs no runs.
    """

    of_runs = True
    margin, item_share, freedom = 0.0, float("nan"), float("nan")

    def __format__(self, spec: str) -> str:
        """`+` marks a difference, and `.0` leaves out the decimals."""
        if np.isnan(self.mean):
            return "unscorable"
        sign, _, decimals = spec.partition(".")
        mean, low, high = (f"{x:{sign}z.{decimals or 2}f}".replace("-", "−") for x in self[:3])
        bare = np.isnan(self.low) or low == high
        return mean if bare else f"{mean} [{low},\N{NO-BREAK SPACE}{high}]"

    @property
    def percent(self) -> "Interval":
        """A share from 0 to 1, in per cent."""
        return self.times(100)

    @property
    def bare(self) -> "Interval":
        """The mean alone, for where too few runs make the interval misleading."""
        return Interval(self.mean, np.nan, np.nan, self.seeds)

    def times(self, factor: float) -> "Interval":
        """The interval of this quantity times `factor`."""
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        scaled = Interval(factor * self.mean, factor * low, factor * high, self.seeds)
        vars(scaled).update(vars(self), margin=abs(factor) * self.margin)
        return scaled

    def best_of(self, count: int) -> "Interval":
        """The wider interval of a difference that was picked as the largest of `count`.

        This is Bonferroni's correction: all `count` intervals cover their true values at once, at
        least 95% of the time.
        """
        half = (self.high - self.mean) * stdtrit(self.freedom, 1 - 0.025 / count)
        half /= stdtrit(self.freedom, 0.975)
        wider = Interval(self.mean, self.mean - half, self.mean + half, self.seeds)
        vars(wider).update(vars(self))
        return wider if self.high > self.low else self

    @property
    def verdict(self) -> str:
        """On the claim that this difference is above zero.

        With fewer than three runs it is `untested`. It is `negligible` if the interval lies within
        the `margin`, whatever its sign. Otherwise it `holds` or is `reversed` if the interval
        excludes zero, and else we `cannot tell`.
        """
        if self.of_runs and self.seeds < FEWEST_RUNS:
            return "untested"
        if self.within(self.margin) == "holds":
            return "negligible"
        return "holds" if self.low > 0 else "reversed" if self.high < 0 else "cannot tell"

    def within(self, margin: float) -> str:
        """The verdict on the claim that this difference is smaller than `margin`, either way."""
        if self.of_runs and self.seeds < FEWEST_RUNS:
            return "untested"
        if -margin < self.low and self.high < margin:
            return "holds"
        return "reversed" if self.low > margin or self.high < -margin else "cannot tell"

    def needs(self) -> tuple[str, float]:
        """What would settle a `cannot tell`, if the mean stayed as it is: `runs` or test `items`,
        and about how many times as many. More runs cannot narrow the items' share."""
        enough = max(abs(self.mean), self.margin - abs(self.mean), 1e-9)
        variance = (enough / (self.high - self.mean)) ** 2  # as a share of today's
        if variance > 1.1 * self.item_share:
            return "runs", (1 - self.item_share) / (variance - self.item_share)
        return "items", 1 / variance


def interval(scores: np.ndarray) -> Interval:
    """The mean of scores, or of paired differences, [seed, mixture, source]."""
    return bootstrap([(1, scores)], mean_source)


def student(values: np.ndarray) -> Interval:
    """The mean of independent values, one for each run or listener, with Student's interval."""
    mean, count = float(np.mean(values)), len(values)
    half = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / count**0.5 if count > 1 else np.nan
    found = Interval(mean, mean - half, mean + half, count)
    found.freedom = count - 1
    return found


def bootstrap(
    terms: list[tuple[float, np.ndarray]],
    aggregate: Callable[[np.ndarray], np.ndarray] = median_song,
    *,
    folds: np.ndarray | None = None,
    shared: np.ndarray | None = None,
) -> Interval:
    """The interval of a weighted sum of conditions, each scored as [seed, item, source].

    All conditions get the same draws, which pairs them. Percentiles of so few seeds and items
    would be too narrow. So each axis gives an unbiased variance, and the interval is Student's
    for their sum, with Satterthwaite's degrees of freedom.

    Args:
        terms: Each condition's weight and scores.
        aggregate: From [..., item, source] to [...].
        folds: In a cross-validation, the fold that tested each item, [item].
        shared: Which speakers or source clips each mixture holds, as [item, speaker] of booleans.
    """

    def weighted(measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.sum(np.broadcast_arrays(*(w * measure(scores) for w, scores in terms)), 0)

    def total(items: Any) -> np.ndarray:
        """The weighted sum on these items: [seed], or [seed, draw] for items [draw, item]."""
        return weighted(lambda scores: aggregate(scores[:, items]))

    items, by_seed = terms[0][1].shape[1], total(slice(None))
    mean, seeds = float(by_seed.mean()), len(by_seed)
    if folds is not None:
        by_run = np.stack([total(folds == fold) for fold in np.unique(folds)], 1)  # [seed, fold]
        seeds = by_run.size
    if items < 2 or np.isnan(mean):
        return Interval(mean, np.nan, np.nan, seeds)
    if shared is None:
        by_draw = total(np.random.default_rng(0).integers(items, size=(DRAWS, items))).mean(0)
        parts = [(float(np.nanvar(by_draw)) * items / (items - 1), items - 1)]
    else:
        without_one = weighted(lambda scores: _without_each(scores, aggregate)).mean(0)
        parts = [_between_speakers(without_one, shared)]
    if folds is not None:
        parts.append(_between_runs(by_run))
    elif seeds > 1:  # the bootstrap variance of a mean is known without drawing
        parts.append((by_seed.var(ddof=1) / seeds, seeds - 1))
    variance = sum(part for part, _ in parts)
    if variance < 1e-20:
        return Interval(mean, mean, mean, seeds)
    freedom = variance**2 / sum(part**2 / count for part, count in parts)
    half = float(stdtrit(freedom, 0.975) * variance**0.5)
    found = Interval(mean, mean - half, mean + half, seeds)
    found.item_share, found.freedom = float(parts[0][0] / variance), float(freedom)
    return found


def _without_each(scores: np.ndarray, aggregate: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """[seed, item, source] -> [seed, item]: the aggregate with each item left out in turn."""
    if aggregate is not mean_source:
        return np.stack([aggregate(np.delete(scores, k, 1)) for k in range(scores.shape[1])], 1)
    sums, counts = np.nansum(scores, 2), (~np.isnan(scores)).sum(2)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (sums.sum(1, keepdims=True) - sums) / (counts.sum(1, keepdims=True) - counts)


def _between_runs(by_run: np.ndarray) -> tuple[float, int]:
    """The variance that training adds to the mean of [seed, fold], and its degrees of freedom.

    With one seed, the spread of the folds stands in. That is cautious, as their songs differ too.
    """
    groups = by_run if len(by_run) > 1 else by_run.T
    return np.nanmean(groups.var(0, ddof=1)) / groups.size, groups.size - groups.shape[1]


def _between_speakers(without_one: np.ndarray, shared: np.ndarray) -> tuple[float, int]:
    """The variance of a score over mixtures that share speakers, and its degrees of freedom.

    This is the dyadic cluster-robust variance: the jackknife's, plus the covariance of every two
    mixtures with a speaker in common. It is never taken to be less than the jackknife's.

    Args:
        without_one: The score with each mixture left out in turn, [item].
        shared: [item, speaker] of booleans.
    """
    share = 1 - 1 / len(shared)
    influence = share * np.nan_to_num(np.nanmean(without_one) - without_one)
    linked = (holds := shared.astype(np.float32)) @ holds.T > 0  # [item, item]
    # Deviations from the sample's own mean understate each linked pair's covariance.
    robust = 0 if linked.all() else influence @ linked @ influence / (1 - linked.mean())
    return float(max(robust, influence @ influence / share)), max(1, shared.any(0).sum() - 1)
