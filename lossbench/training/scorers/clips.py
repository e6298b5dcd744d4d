"""Score the first source of short clips: a singing voice, or speech in noise."""

import numpy as np
import torch
from torch import Tensor

from ...data import Example
from ...metrics import si_snr
from ...metrics.bss_v3 import of_first_source
from ..objectives import Supervised
from ..run import Run
from ..stored.records import WEIGHT, Scores
from .base import mean_source
from .songs import Songs


class Clips(Songs):
    """Each clip is scored whole, and only on its first source."""

    aggregate = staticmethod(mean_source)

    @staticmethod
    def sources(run: Run) -> list[str]:
        return list(run.reader.stems[:1])

    def measure(self, clip: Example, testing: bool) -> dict[str, float]:
        """The first metric; and if `testing`, the others too."""
        raise NotImplementedError

    def of_trial(self, stems: Tensor, clip: Example) -> dict[str, float]:
        """The further metrics of the first of the estimates [source, channel, time]."""
        found = self.further(stems[:1], clip.sources[:1], clip.mixture)
        return {metric: value for metric, (value,) in found.items()}

    def scores(self, split: str) -> Scores:
        rows = {x.name: self.measure(x, split == "test") for x in self.examples(split)}
        values = {k: np.array([[x[k]] for x in rows.values()]) for k in next(iter(rows.values()))}
        values |= {k: v.round(2) for k, v in values.items() if k.startswith(self.metrics)}
        return Scores(list(rows), self.sources(self.run), values)

    def validate(self, objective: Supervised) -> tuple[float, float]:
        score = mean_source(self.scores("valid").weighted(self.metrics[0]))
        clips = (x.sources[None].to(self.model.level.device) for x in self.examples("valid"))
        return float(score), float(np.mean([float(objective.paired_loss(x)) for x in clips]))

    def score(self) -> Scores:
        return self.scores("test")


class Vocals(Clips):
    """The first source against the rest, in mono, by BSS Eval version 3.

    NSDR is the estimate's SDR less the mixture's. GNSDR, GSIR and GSAR are global: means over the
    clips, weighted by their lengths (Huang et al., 2014). A test gives the NSDR after each filter.
    """

    metrics, label, citation = ("gnsdr", "gsir", "gsar"), "GNSDR", "vincent2006,huang2014"

    def measure(self, clip: Example, testing: bool) -> dict[str, float]:
        own, whole = self.run.postfilter, testing and not self.run.sdr_only
        filters = dict.fromkeys([own, "none", "softmask"] if testing else [own])
        stems = self.estimates(clip, list(filters))
        target = torch.stack([clip.sources[0], clip.sources[1:].sum(0)]).mean(1)
        voices = torch.stack([*(each[0] for each in stems.values()), clip.mixture]).mean(1)
        scores = of_first_source(voices, target if whole else target[:1])  # the SDR needs no more
        # A silent estimate has no SDR. It is worth no more than the mixture.
        nsdr = (scores.sdr - scores.sdr[-1]).where(voices.any(1), 0).tolist()
        row = {
            WEIGHT: float(np.round(target.shape[1] / self.model.sample_rate, 2)),
            "gnsdr": nsdr[0],
        }
        row |= {f"gnsdr_{name}": nsdr[k] for k, name in enumerate(stems)}
        if whole:
            row |= {"gsir": float(scores.sir[0]), "gsar": float(scores.sar[0])}
        return row | self.of_trial(stems[own], clip)


class Denoised(Clips):
    """The SI-SNR of a mono voice, and its improvement over the mixture."""

    metrics, label, citation = ("si_snr_i", "si_snr"), "SI-SNRi", "leroux2019"

    def measure(self, clip: Example, testing: bool) -> dict[str, float]:
        stems = self.estimate(clip, self.run.postfilter)
        speech, noise = clip.sources[0, 0], clip.sources[1:].sum(0)
        after, before = (float(si_snr(x[0], speech)) for x in (stems[0], clip.mixture))
        row = {"si_snr_i": after - before, "si_snr": after}
        if not (speech.any() and noise.any()):
            row = dict.fromkeys(row, np.nan)
            if testing:
                self.notes.append(f"{clip.name}: unscorable, as its speech or its noise is silent.")
        return row | self.of_trial(stems, clip)
