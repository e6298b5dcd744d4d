"""Score the singing voice of short clips, as papers on MIR-1K do."""

import numpy as np
import torch
from torch import Tensor

from ...data import Example
from ...metrics.bss_v3 import of_first_source
from ..objectives import Supervised
from ..stored.records import WEIGHT, Scores
from .base import mean_source, spectral
from .songs import Songs


class Vocals(Songs):
    """The first source against the rest, in mono, by BSS Eval version 3.

    NSDR is the estimate's SDR less the mixture's. GNSDR, GSIR and GSAR are global: means over the
    clips, weighted by their lengths (Huang et al., 2014).
    """

    metrics, label = ("gnsdr", "gsir", "gsar"), "GNSDR"
    aggregate = staticmethod(mean_source)

    def measure(self, clip: Example, postfilters: list[str], whole: bool) -> dict[str, float]:
        """The NSDR after each post-filter; and if `whole`, all else after the run's own."""
        target, rate, own = _in_two(clip.sources), self.model.sample_rate, self.run.postfilter
        stems = self.estimates(clip, list(dict.fromkeys([own, *postfilters])))
        voices = torch.stack([*(each[0] for each in stems.values()), clip.mixture]).mean(1)
        scores = of_first_source(voices, target if whole else target[:1])  # the SDR needs no more
        # A silent estimate has no SDR. It is worth no more than the mixture.
        nsdr = (scores.sdr - scores.sdr[-1]).where(voices.any(1), 0).tolist()
        row = {WEIGHT: target.shape[1] / rate, "gnsdr": nsdr[0]}
        row |= {f"gnsdr_{name}": nsdr[k] for k, name in enumerate(stems)}
        if whole:
            row |= {"gsir": float(scores.sir[0]), "gsar": float(scores.sar[0])}
        if self.run.trial.get("spectral"):
            found = spectral(stems[own][:1], clip.sources[:1], clip.mixture, rate)
            row |= {metric: value for metric, (value,) in found.items()}
        return row

    def scores(self, split: str, postfilters: list[str], whole: bool) -> Scores:
        rows = {x.name: self.measure(x, postfilters, whole) for x in self.examples(split)}
        values = {
            metric: np.array([[row[metric]] for row in rows.values()]).round(2)
            for metric in next(iter(rows.values()))
        }
        return Scores(list(rows), list(self.run.reader.stems[:1]), values)

    def validate(self, objective: Supervised) -> tuple[float, float]:
        score = mean_source(self.scores("valid", [], False).weighted("gnsdr"))
        clips = (x.sources[None].to(self.model.level.device) for x in self.examples("valid"))
        return float(score), float(np.mean([float(objective.paired_loss(x)) for x in clips]))

    def score(self) -> Scores:
        return self.scores("test", ["none", "softmask"], not self.run.sdr_only)


def _in_two(stems: Tensor) -> Tensor:
    """[source, channel, time] -> the first source and the sum of the rest, [2, time]."""
    return torch.stack([stems[0], stems[1:].sum(0)]).mean(1)
