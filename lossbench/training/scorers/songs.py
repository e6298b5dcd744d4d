"""Score a separator on whole songs."""

from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from ... import metrics
from ..._core.assignment import best_assignment
from ...data import Example
from ...separate import blended, postfiltered
from ...separate.chunks import CHUNK_SECONDS, chunked
from ...signals import Signals
from ..objectives import Supervised
from ..stored.records import Scores
from .base import Scorer, median_song

LONE_DB, PAUSE_DB, MISLEADING_DB = 60, 20, 6
LONE = "unscorable, as it is the whole mixture"


def is_lone(energy: Tensor) -> Tensor:
    """From each source's energy [source], which is the whole of a mixture of several.

    Copying the mixture would get it any score, which says nothing about a separator.
    """
    rest = energy.sum() - energy
    return (rest < energy * 10 ** (-LONE_DB / 10)) & (len(energy) > 1)


def noise_floor(sdr: Tensor, energy: Tensor) -> str:
    """A note, if pauses that are not digital silence set one source's median. Both are [frame]."""
    sdr, energy = sdr[scored := sdr.isfinite()], energy[scored]
    pauses = int((energy < energy.max() * 10 ** (-PAUSE_DB / 10)).sum()) if len(sdr) else 0
    if 2 * pauses < max(1, len(sdr)):
        return ""
    overall = float(10 * (energy.sum() / (energy / 10 ** (sdr / 10)).sum()).log10())
    if overall - float(sdr.quantile(0.5)) < MISLEADING_DB:
        return ""
    return (
        f"it pauses at its noise floor in {pauses} of {len(sdr)} frames, which set the median; "
        f"over all of them together, its SDR is {overall:.1f} dB"
    )


def frame_median(scores: Tensor) -> list[float]:
    """[source, frame] -> the median of each source's scorable frames, or NaN if it has none."""
    return scores.nanquantile(0.5, dim=-1).tolist()


class Songs(Scorer):
    """BSS Eval v4 (Stöter, Liutkus and Ito, 2018), on frames of one second."""

    metrics: ClassVar[tuple[str, ...]] = "sdr", "isr", "sir", "sar"
    label, aggregate = "SDR", staticmethod(median_song)
    citation = "vincent2006,stoter2018"

    def estimates(self, song: Example, postfilters: list[str]) -> dict[str, Tensor]:
        """A song's stems [source, channel, time] after each filter, at the corpus's own level."""
        model = self.model.eval()

        def process(chunk: Tensor) -> Tensor:
            """[1 + source, channel, time] -> [filter, source, channel, time]."""
            if self.run.model == "mixture":
                return (chunk[:1] / len(song.sources)).expand(len(postfilters), *chunk[1:].shape)
            mixed, target = chunk.to(model.level.device).tensor_split([1])
            mixture = model.analyse(mixed)
            ideal = Signals(target[None], model.stft).mask if self.run.model == "irm" else None
            raw = model(mixture) if ideal is None else mixture.masked(ideal)
            self.finite(raw.origin)
            results = []
            for postfilter in postfilters:
                stems = self.finite(postfiltered(raw, mixture, postfilter)[0])
                if not model.ordered:  # the largest inner products give the least squared error
                    products = target.flatten(1)[None] @ stems.flatten(1).T
                    stems = stems[best_assignment(-products)[0]]
                results.append(blended(stems.cpu(), chunk[0], self.run.trial.get("blend", 0)))
            return torch.stack(results)

        whole = torch.cat([song.mixture[None], song.sources])
        stems = torch.cat(list(chunked(process, [whole], model.sample_rate)), -1)
        return dict(zip(postfilters, stems, strict=True))

    def estimate(self, song: Example, postfilter: str) -> Tensor:
        """One of `estimates`. A long song has room for one at a time."""
        return self.estimates(song, [postfilter])[postfilter]

    def validate(self, objective: Supervised) -> tuple[float, float]:
        rate, scores, values = self.model.sample_rate, [], []
        for song in self.examples("valid"):
            estimate = self.estimate(song, self.run.postfilter)
            sdr = frame_median(metrics.sdr(estimate, song.sources, window=rate))
            scores.append(np.where(_lone(song), np.nan, sdr))
            pieces = -(-song.mixture.shape[-1] // (CHUNK_SECONDS * rate))
            for sources in song.sources[None].tensor_split(pieces, -1):
                values.append(float(objective.paired_loss(sources.to(self.model.level.device))))
        return float(median_song(np.array(scores))), float(np.mean(values))

    def score(self) -> Scores:
        """The SDR after each post-filter, and all else after the run's own."""
        run, rate, names, rows = self.run, self.model.sample_rate, [], []
        for song in self.examples("test"):
            frames, whole = {}, {}  # metrics as [source, frame], and as [source]
            for postfilter in dict.fromkeys(["none", "softmask", "wiener", run.postfilter]):
                estimate = self.estimate(song, postfilter)
                frames[f"sdr_{postfilter}"] = metrics.sdr(estimate, song.sources, window=rate)
                if postfilter == run.postfilter and not run.sdr_only:
                    frames |= metrics.bss_eval(estimate, song.sources, window=rate)._asdict()
                if postfilter == run.postfilter:
                    whole = self.further(estimate, song.sources, song.mixture)
            frames.setdefault("sdr", frames[f"sdr_{run.postfilter}"])
            names.append(song.name)
            row = {metric: frame_median(each) for metric, each in frames.items()} | whole
            rows.append({metric: np.where(_lone(song), np.nan, x) for metric, x in row.items()})
            self._note(song, frames["sdr"])
        values = {metric: np.array([row[metric] for row in rows]) for metric in rows[0]}
        return Scores(names, list(run.reader.stems), values)

    def _note(self, song: Example, sdr: Tensor) -> None:
        """Say what a song's scores [source, frame] leave out, or what misleads in them."""
        window = min(self.model.sample_rate, song.sources.shape[-1])
        energy = song.sources.unfold(-1, window, window).norm(dim=(1, 3)).double().square()
        for k, (source, lone) in enumerate(zip(self.run.reader.stems, _lone(song), strict=True)):
            if lone:
                note = LONE
            elif not song.sources[k].any():
                note = "unscorable, as it is silent"
            elif sdr[k].isnan().all():
                note = "unscorable, as some source is silent in every frame"
            else:
                note = (
                    "" if self.run.is_oracle else noise_floor(sdr[k], energy[k]).partition(";")[0]
                )
            if note:
                self.notes.append(f"{song.name}, {source}: {note}.")


def _lone(song: Example) -> np.ndarray:
    return is_lone(song.sources.norm(dim=(1, 2)).double().square()).numpy()
