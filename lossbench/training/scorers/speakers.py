"""Score a separator of speakers, also on more or fewer speakers than it has outputs."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from ... import inference, metrics
from ..._core.assignment import best_assignment
from ...data import Example, Speech
from ...metrics.snr import LIMIT, pairwise_si_snr
from ...signals import STFT, modulus, reorder
from ...speakers import counting
from ..stored.records import Scores
from .matched import Matched

_SHIFTED = {k: f"si_snr_i_shifts{k}" for k in (0, 3, 5, 7, 10, 15, 20)}
"""A trial with shifts is also scored after each of these numbers of them."""
LEVELS = {k: f"level{k}" for k in (3, 4, 5)}
"""The level of a model's third loudest output, and so on."""


class Speakers(Matched):
    """SI-SNRi and identity switches, as Nachmani, Adi and Wolf (2020) score them."""

    metrics = (
        *("si_snr_i", "switch_rate", "astray_rate", "quietest", *_SHIFTED.values(), "spread"),
        *LEVELS.values(),
    )
    oracles = *Matched.oracles, "ibm"

    class Trial(NamedTuple):
        """Average more `shifts`, or score mixtures of another number of `speakers`, another
        `split`, or only the first `mixtures`. With `turns`, one person speaks at a time, and
        `noisy` adds noise. To count speakers, `spread` adds the mixture's level spread, and
        `levels` the levels of the outputs. With `uncut`, the mixtures are of whole utterances.
        `metrics` are further ones, as for any scorer."""

        shifts: int = 0
        speakers: int = 0
        split: Literal["valid", "test"] = "test"
        mixtures: int | None = None
        turns: bool = False
        spread: bool = False
        levels: bool = False
        noisy: bool = False
        uncut: bool = False
        metrics: Sequence[str] = ()

    def examples(self, split: str) -> Iterator[Example]:
        for each in super().examples(split):
            yield in_turns(each, self.model.sample_rate) if self.run.trial.get("turns") else each

    def score(self, *_: Any) -> Scores:
        trial, tested = self.Trial(**self.run.trial), self.run.tested
        if trial.noisy:  # `fewest` acts on training mixtures alone, and cannot go with noise
            options = {k: v for k, v in tested.corpus_options.items() if k != "fewest"}
            tested = tested.but(corpus_options=options | {"noisy": True})
        if trial.speakers or trial.noisy:
            self.corpus = tested.open_corpus(self.model.sample_rate)
        if trial.uncut and isinstance(self.corpus, Speech):
            self.corpus = self.corpus.uncut()
        return super().score(trial.split, trial.mixtures)

    def measure(self, mixture: Tensor, sources: Tensor) -> dict[str, Tensor]:
        run, model, values = self.run, self.model.eval(), {}
        if run.model in ("irm", "ibm"):
            estimate = ideal(mixture, sources, model.sample_rate, binary=run.model == "ibm")
        elif shifts := run.trial.get("shifts"):
            for k, estimate in enumerate(inference.shifted(model, mixture, shifts)):
                if k in _SHIFTED:
                    values[_SHIFTED[k]] = self.improvement(estimate, sources, mixture)[0]
        else:
            estimate = self.estimate(mixture, sources)
        values["si_snr_i"], order = self.improvement(estimate, sources, mixture)
        if run.trial.get("spread"):
            values["spread"] = counting.level_spread(mixture[:, 0], model.sample_rate)[:, None]
        if run.trial.get("levels") and not run.is_oracle:
            levels = enumerate(counting.output_levels(model, mixture[:, 0]).T, 1)
            values |= {LEVELS[k]: each[:, None] for k, each in levels if k in LEVELS}
        if "speakers" in run.trial:
            values["quietest"] = inference.quietest(estimate)[:, None]
        # The floor's outputs are equal, so they belong to no one speaker.
        elif run.model != "mixture" and run.trial.keys() <= {"uncut"}:
            waves = reorder(estimate, order)[:, :, 0], sources[:, :, 0]
            _, switched, astray = metrics.identity_switches(*waves, sample_rate=model.sample_rate)
            values |= dict(switch_rate=switched[:, None], astray_rate=astray[:, None])
        return values

    @staticmethod
    def improvement(estimate: Tensor, sources: Tensor, mixture: Tensor) -> tuple[Tensor, Tensor]:
        """Spare outputs are dropped. Where there are too few, speakers share one."""
        pairs = pairwise_si_snr(estimate[:, :, 0], sources[:, :, 0])
        enough = estimate.shape[1] >= sources.shape[1]
        order = best_assignment(-pairs) if enough else pairs.argmax(-1)
        before = pairwise_si_snr(mixture, sources[:, :, 0])
        gain = pairs.gather(2, order[..., None]) - before
        # There is nothing to improve on a speaker who is silent, or who is the whole mixture.
        return gain.masked_fill(before.abs() >= LIMIT - 1, torch.nan)[..., 0], order


def in_turns(example: Example, rate: int) -> Example:
    """The same speakers one after another, each with their loudest stretch of an equal length.

    A turn fades in and out over 10 ms. Any noise stays.
    """
    count, _, samples = example.sources.shape
    length, sources = samples // count, torch.zeros_like(example.sources)
    rise = (torch.arange(length) / (0.01 * rate)).clamp_max(1)
    for k, voice in enumerate(example.sources[:, 0]):
        energy = voice.double().square().cumsum(0)
        start = int((energy[length - 1 :] - energy[: samples - length + 1]).argmax())
        turn = voice[start : start + length] * rise * rise.flip(0)
        sources[k, 0, k * length : (k + 1) * length] = turn
    mixture = example.mixture - example.sources.sum(0) + sources.sum(0)
    return example._replace(mixture=mixture, sources=sources)


def ideal(mixture: Tensor, sources: Tensor, rate: int, *, binary: bool = False) -> Tensor:
    """Sources [batch, source, 1, time] as ideal masks cut them from a mixture [batch, 1, time].

    Windows of 32 ms, 8 ms apart, are padded to 2048 points. Any noise competes for each bin.
    """
    parts = torch.cat([sources[:, :, 0], mixture - sources.sum(1)], 1)
    size, hop = vars(STFT.of_32_ms(rate)).values()
    framing = max(2048, size), hop, size, torch.hann_window(size, device=parts.device)
    spectra = torch.stft(parts.flatten(0, 1), *framing, pad_mode="constant", return_complex=True)
    spectra = spectra.unflatten(0, parts.shape[:2])
    level = modulus(spectra)
    masks = level == level.amax(1, keepdim=True) if binary else level / level.sum(1, keepdim=True)
    masked = masks[:, :-1].float().nan_to_num() * spectra.sum(1, keepdim=True)
    return torch.istft(masked.flatten(0, 1), *framing, length=parts.shape[-1]).view_as(sources)
