"""How well a loss or a metric agrees with the listeners of three public listening tests.

Agreement is Spearman's rank correlation between a measure and the listeners' opinion of one song's
clips, averaged over the songs. At 1 it orders every song's clips as they did, and at 0 no better
than chance. The questions are sound `quality`, freedom from `interference`, `preference`, and
freedom from `degradation`.
"""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy import stats
from torch import Tensor

from . import audio, losses, metrics
from ._core import user_code
from ._core.downloads import Unavailable
from ._core.errors import InputError, choose
from ._core.files import SHIPPED
from .data.corpora.listening import GENERATIVE, RATE, TESTS, RatedSong, rated_songs
from .judges import Surrogate
from .losses import typed
from .losses.recent import log_mel
from .study.intervals import Interval, bootstrap, interval
from .training import fit_surrogate

__all__ = ["Agreement", "agreement", "fit", "recorded"]

QUESTIONS = {question: test for test, questions in TESTS.items() for question in questions}
RECORD = SHIPPED / "listeners.json"
METHOD = (
    "Mean rank correlation with listeners within a song, with 95% intervals over 16 songs (quality "
    "and interference), 13 (preference) or 12 (degradation). The answers are from Ward et al. "
    "(2018) and Bereuter et al. (2025). The control, level, hears no reference."
)
Measure = Callable[[Tensor, Tensor], Any]
"""From an estimate and its target, both [channel, time], to one number. Lower is better."""
METRICS: dict[str, Measure] = {
    "level": lambda x, y: -log_mel(x, RATE, 2048).mean(),  # the more that is left in, the better
    "sdr": lambda x, y: -metrics.sdr(x[None], y[None], window=RATE).nanquantile(0.5),
    "hole_rate": lambda x, y: metrics.spectral_holes(x, y, sample_rate=RATE).hole_rate,
    "leak_rate": lambda x, y: metrics.spectral_holes(x, y, sample_rate=RATE).leak_rate,
    "fullness": lambda x, y: -metrics.fullness(x, y, sample_rate=RATE, channels=True),
    "bleedless": lambda x, y: -metrics.bleedless(x, y, sample_rate=RATE, channels=True),
}


@dataclass(frozen=True)
class Agreement:
    """One measure's agreement with listeners. `agreement["quality"]` is an `Interval`."""

    by_song: Mapping[str, list[float]]
    """For each question, the correlation in each song. Under `between` is that of the two ratings,
    quality and interference, with each other."""

    def __getitem__(self, question: str) -> Interval:
        """The mean over the songs. `quality_partial` and `interference_partial` are partial
        correlations, which hold the other rating constant. `degradation_masking` leaves out the
        generative systems, and `degradation_pooled` ranks the clips of all the songs together."""
        if choose("question", question, self.questions) in self.by_song:
            found = interval(np.array(self.by_song[question])[None, :, None])
        else:
            rating = question.removesuffix("_partial")
            other = "interference" if rating == "quality" else "quality"
            values = np.array([self.by_song[name] for name in (rating, other, "between")]).T
            found = bootstrap([(1, values[None])], _partial)
        return Interval(found.mean, max(found.low, -1.0), min(found.high, 1.0), 0)

    @property
    def questions(self) -> list[str]:
        """The questions that it has an answer for."""
        partial = [f"{name}_partial" for name in TESTS["sisec16"] if "between" in self.by_song]
        variants = "degradation_masking", "degradation_pooled"
        return [name for name in (*QUESTIONS, *variants) if name in self.by_song] + partial

    def __repr__(self) -> str:
        return "\n".join(f"{question}: {self[question]:+}" for question in self.questions)


def _partial(correlations: np.ndarray) -> np.ndarray:
    """[..., song, (x with y, x with z, y with z)] -> [...]: x with y, when z is held constant."""
    xy, xz, yz = np.moveaxis(correlations.mean(-2), -1, 0)
    return (xy - xz * yz) / np.sqrt(((1 - xz**2) * (1 - yz**2)).clip(1e-12))


def agreement(
    measure: Any, *, higher_is_better: bool = False, download: bool = True, **options: Any
) -> Agreement:
    """Compare a loss or a metric with the listeners of the three tests.

    The clips are vocals at 44.1 kHz, without the other sources. So a loss that needs those, or
    the mixture's phase, is refused.

    Args:
        measure: A loss's name, a weighted sum, `file.py:name`, or a function or module of
            `(estimate, target)`, which gets [1, 1, (channel,) time] and returns a number. Or one of
            the metrics `sdr`, `hole_rate`, `leak_rate`, `fullness`, `bleedless` and `level`.
        higher_is_better: Say so of a function of your own that is a score, and not a loss.
        download: Whether to fetch the tests that this machine lacks. Those that cannot be had are
            left out, and if that is all of them, it raises `data.Unavailable`.
        **options: The loss's arguments.
    """
    function, sign = as_measure(measure, **options), -1 if higher_is_better else 1
    songs, lacking = [], []
    for test in TESTS:
        try:
            songs += rated_songs(test, download=download)
        except Unavailable as error:
            lacking.append(error)
    if not songs:
        raise lacking[0]
    for each in lacking if download else ():
        warnings.warn(str(each), stacklevel=2)
    return correlate(songs, lambda song: sign * values(function, song))


def applies(name: str) -> bool:
    """Whether a loss, or a sum of losses, can be computed from one source and its estimate."""
    declared = losses.declaration(name)
    if declared.parts:
        return all(applies(each.name) for _, each in declared.parts)
    if user_code.is_own(name):
        return not user_code.accepted(user_code.copy_of(name), mixture=None)
    return declared.family not in ("mask", "phase-sensitive") and "similarity" not in name


def as_measure(measure: Any, **options: Any) -> Measure:
    """What `agreement` takes, as a `Measure`."""
    if isinstance(measure, str) and measure in METRICS and not options:
        return METRICS[measure]
    is_loss = isinstance(measure, losses.Loss)
    name, arguments = (measure.declaration.name, {}) if is_loss else typed.parsed(measure)
    if not applies(name):
        raise InputError(
            f"{user_code.plain(name)} needs the other sources, which the rated clips lack"
        )
    options = typed.as_options(name, arguments | options)
    loss = measure if is_loss else losses.get(name, sample_rate=RATE, **options)
    if is_loss or not user_code.is_own(name):
        return lambda estimate, target: loss(estimate[None, None], target[None, None])
    (raw,) = loss.own_code()  # which may return a plain number; mono has no channel axis
    return lambda *pair: raw(*(x.squeeze(0)[None, None] for x in (*pair, pair[1])))


@torch.no_grad()
def values(measure: Measure, song: RatedSong) -> np.ndarray:
    """A measure of each system's clip, [system]."""
    estimates, target = song.read()
    found = [torch.as_tensor(measure(each, target.clone())).double().mean() for each in estimates]
    if not (stacked := torch.stack(found)).isfinite().all():
        raise InputError(f"The measure is not finite on a clip of {song.name}")
    return stacked.numpy()


def rank_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Spearman's correlation. What ranks every clip alike agrees with nobody, and gets 0."""
    return float(stats.spearmanr(one, other).statistic) if np.ptp(one) and np.ptp(other) else 0.0


def correlate(songs: Iterable[RatedSong], loss: Callable[[RatedSong], np.ndarray]) -> Agreement:
    """The agreement of values [system] of which lower is better."""
    by_song: dict[str, list[float]] = {}
    pooled = []
    for song in songs:
        scores = -loss(song)
        opinions = {question: song.opinion(question) for question in song.answers}
        pairs = {question: (scores, opinion) for question, opinion in opinions.items()}
        if "quality" in opinions:
            pairs["between"] = opinions["quality"], opinions["interference"]
        if "degradation" in opinions:
            masking = ~np.isin(song.systems, GENERATIVE)
            pairs["degradation_masking"] = scores[masking], opinions["degradation"][masking]
            pooled.append(pairs["degradation"])
        for question, pair in pairs.items():
            by_song.setdefault(question, []).append(rank_correlation(*pair))
    return Agreement(by_song | ({"degradation_pooled": _pooled(pooled)} if pooled else {}))


def _pooled(pairs: list[tuple[np.ndarray, np.ndarray]]) -> list[float]:
    """A value for each song, whose mean is the correlation over all their clips, and whose spread
    is that of the jackknife."""

    def without(song: int) -> float:
        return rank_correlation(*np.hstack([x for k, x in enumerate(pairs) if k != song]))

    others = np.array([without(song) for song in range(len(pairs))])
    return (without(-1) + (len(pairs) - 1) * (others.mean() - others)).tolist()


def recorded(group: str | None = None) -> dict[str, Agreement]:
    """The book's recorded agreements, by name. They need no download.

    Args:
        group: Only the `losses`, our `metrics`, the tests' `published` metrics, the `listeners`
            among themselves, or the network `fitted` to their answers. By default, all of those.
            `constants` holds the search for those of `asymmetric_mel`, and so does
            `nsim constants` for `nsim`.
    """
    groups = json.loads(RECORD.read_bytes())["groups"]
    chosen = (
        [choose("group", group, groups)] if group else [k for k in groups if "constants" not in k]
    )
    return {name: Agreement(each) for k in chosen for name, each in groups[k].items()}


def left_out(question: str) -> tuple[str, Agreement]:
    """The constants of `nsim` that do best on the two other tests, and their agreement.

    Only `quality` counts of the first test, since `interference` pulls against it.
    """
    others = [own[0] for test, own in TESTS.items() if test != QUESTIONS[question]]
    tried = recorded("nsim constants").items()
    return max(tried, key=lambda each: sum(np.mean(each[1].by_song[k]) for k in others))


def fit(question: str, held_out: Iterable[str], *, steps: int = 400, seed: int = 0) -> Surrogate:
    """Fit the network of the loss `surrogate` to the listeners' answers to one question.

    It learns from each second of each clip, at 16 kHz, how far under its song's average the
    listeners put that clip. Its weights derive from the answers, so they fall under their terms.

    Args:
        question: `quality`, `interference`, `preference` or `degradation`.
        held_out: The names of the songs that it must not learn from.
        steps: Training steps.
        seed: It decides the initial weights and the batches.
    """
    songs = rated_songs(QUESTIONS[choose("question", question, QUESTIONS)])
    held = {choose("song", name, [song.name for song in songs]) for name in held_out}
    labels, pairs = {}, (list[tuple[Tensor, Tensor]](), list[tuple[Tensor, Tensor]]())
    for song in songs:
        estimates, target = (audio.resample(x.mean(-2), RATE, 16000) for x in song.read())
        opinion = song.opinion(question)
        for estimate, label in zip(estimates, opinion.mean() - opinion, strict=True):
            for pair in zip(*(x.unfold(0, 16000, 16000) for x in (estimate, target)), strict=True):
                labels[id(pair[0])] = label
                pairs[song.name in held].append(pair)
    return fit_surrogate(lambda estimate, _: labels[id(estimate)], *pairs, steps=steps, seed=seed)
