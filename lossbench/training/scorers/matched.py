"""Score a separator whose outputs have no fixed order, and are matched to the sources."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from ... import metrics
from ..._core.user_code import plain
from ...data import Speech
from ...inference import levelled
from ...models.base import numbered
from ...separate import blended, postfiltered
from ...signals import Signals, reorder
from ..objectives import Supervised
from ..stored.records import Scores
from .base import Scorer, mean_source

BATCH, LOST_DB = 8, 20


class Matched(Scorer):
    """The improvement in SI-SNR over the mixture. A source is a slot of the corpus, whichever
    output it matched. Sources and estimates are [batch, source, 1, time], and mixtures
    [batch, 1, time]."""

    label, decimals = "SI-SNRi", 3
    citation = "leroux2019"
    oracles: ClassVar[tuple[str, ...]] = *Scorer.oracles, "filter_bank"

    def estimate(self, mixture: Tensor, sources: Tensor) -> Tensor:
        """The model's outputs. Only an ideal mask sees the `sources`."""
        if self.run.model == "mixture":
            return mixture[:, None].expand_as(sources)
        if self.run.model == "pass_through":
            return torch.cat([mixture[:, None], torch.zeros_like(sources[:, 1:])], 1)
        if self.run.model == "filter_bank":
            return self.model(mixture).wave
        mixed, count = self.model.analyse(mixture), sources.shape[1]
        if self.run.model != "irm":
            outputs = postfiltered(self.model.eval()(mixed), mixed, self.run.postfilter)
            return blended(self.finite(outputs), mixture, self.run.trial.get("blend", 0))
        if self.run.reader.has_rest:  # noise competes for each bin
            sources = torch.cat([sources, (mixture - sources.sum(1))[:, None]], 1)
        return mixed.masked(Signals(sources, self.model.stft).mask[:, :count]).wave

    @staticmethod
    def improvement(estimate: Tensor, sources: Tensor, mixture: Tensor) -> tuple[Tensor, Tensor]:
        """Each source's SI-SNR improvement and its output, both [batch, source]."""
        matched = metrics.matched_si_snr(estimate[:, :, 0], sources[:, :, 0], mixture[:, 0])
        return matched.improvement, matched.order

    def measure(self, mixture: Tensor, sources: Tensor) -> dict[str, Tensor]:
        """Each metric of one batch, as [batch, source] or [batch, 1]."""
        return {"si_snr_i": self.improvement(self.estimate(mixture, sources), sources, mixture)[0]}

    def of_trial(self, mixture: Tensor, sources: Tensor) -> dict[str, Tensor]:
        """A trial's further metrics, each [batch, source]."""
        estimate = self.estimate(mixture, sources)
        if self.run.trial.get("metrics") and self.model.free_gain and not self.run.is_oracle:
            estimate = levelled(estimate, mixture)  # as `separate` does
        estimate = reorder(estimate, self.improvement(estimate, sources, mixture)[1])
        rows = [self.further(*each) for each in zip(estimate, sources, mixture, strict=True)]
        return {metric: torch.tensor([row[metric] for row in rows]) for metric in rows[0]}

    def validate(self, objective: Supervised) -> tuple[float, float]:
        """The loss is that of the last output alone, without any adversarial term."""
        model, gains, values = self.model, [], []
        for _, mixture, sources in self.batches("valid"):
            estimate = self.estimate(mixture, sources)
            gains.append(self.improvement(estimate, sources, mixture)[0].cpu())
            signals = Signals(estimate, model.stft), sources, model.analyse(mixture)
            values.append(float(objective.compare(*signals)))
        return float(mean_source(torch.cat(gains).numpy())), float(np.mean(values))

    def score(self, split: str = "test", most: int | None = None) -> Scores:
        items, rows = [], []
        for names, mixture, sources in self.batches(split, most):
            items += names
            asked = self.run.trial.get("spectral") or self.run.trial.get("metrics")
            more = self.of_trial(mixture, sources) if asked else {}
            rows.append(more | self.measure(mixture, sources))
        values = {metric: torch.cat([row[metric] for row in rows]).cpu() for metric in rows[0]}
        exact = {k: v.double().numpy() for k, v in values.items()}
        own = map(plain, self.run.trial.get("metrics", ()))  # whose scale is not known
        rounded = {k: v.round(self.decimals) for k, v in exact.items()} | {k: exact[k] for k in own}
        return Scores(items, numbered(sources.shape[1]), rounded)

    def batches(self, split: str, most: int | None = None) -> Iterator[tuple[list, Tensor, Tensor]]:
        """Names, mixtures and sources, in batches of one length."""
        device, examples = self.model.level.device, islice(self.examples(split), most)
        for _, alike in groupby(examples, lambda each: each.mixture.shape):
            while batch := list(islice(alike, BATCH)):
                names, mixtures, sources = zip(*batch, strict=True)
                yield list(names), torch.stack(mixtures).to(device), torch.stack(sources).to(device)


class Sounds(Matched):
    """Mixtures of one or more sounds: SI-SNR in both its forms, spectral holes and leakage.

    A sound is lost if its output is 20 dB or more below it. Most of its bins are then holes,
    so `recovered_hole_rate` leaves it out.
    """

    metrics = (
        *("si_snr_i", "si_snr_s", "hole_rate", "leak_rate", "si_snr_i_paper", "si_snr_s_paper"),
        *("lost_rate", "recovered_hole_rate"),
    )
    label, oracles = "SI-SNR_I", (*Matched.oracles, "pass_through")

    def measure(self, mixture: Tensor, sources: Tensor) -> dict[str, Tensor]:
        estimate, target = self.estimate(mixture, sources)[:, :, 0], sources[:, :, 0]
        ours = metrics.matched_si_snr(estimate, target, mixture[:, 0])
        theirs = metrics.matched_si_snr(estimate, target, mixture[:, 0], paper=True)
        estimate, rate = reorder(estimate, ours.order), self.model.sample_rate
        holes = metrics.spectral_holes(estimate, target, mixture, sample_rate=rate)
        alone = ours.improvement.isnan()  # such a source has nothing to be masked by
        rates = (each.masked_fill(alone, torch.nan) for each in (holes.hole_rate, holes.leak_rate))
        values = ours.improvement, ours.single, *rates, theirs.improvement, theirs.single
        lost = estimate.square().sum(-1) <= target.square().sum(-1) * 10 ** (-LOST_DB / 10)
        lost_rate = lost.float().masked_fill(alone, torch.nan)
        apart = lost_rate, holes.hole_rate.masked_fill(alone | lost, torch.nan)
        return dict(zip(self.metrics, (*values, *apart), strict=True))


class SpeechInRooms(Matched):
    """Clean speech, both with and without reverberation. `si_snr_i` is as in training."""

    metrics, decimals = ("si_snr_i", "si_snr_i_anechoic", "si_snr_i_reverberant"), 2

    def score(self, split: str = "test", most: int | None = None) -> Scores:
        scores = super().score(split, most)
        if isinstance(self.corpus, Speech) and not self.run.reader.has_rest:
            other = replace(self, corpus=copy.copy(self.corpus))
            other.corpus.reverberant = not self.corpus.reverberant
            for scorer, each in (self, scores), (other, Matched.score(other, split, most)):
                scores.values[self.metrics[1 + scorer.corpus.reverberant]] = each.values["si_snr_i"]
        return scores
