"""Objectives that learn from mixtures and solo recordings which do not belong together."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ... import losses
from ..._core.errors import InputError
from ..._core.options import Weight
from ...data.mixing import shares
from ...models import Separator
from ...models.ssgan import Generator
from ...signals import Signals
from ...wasserstein import WIDTHS, Critic, Critics, energy_gap
from ..run import Run
from .base import Supervised, Updates, declare


class Unpaired(NamedTuple):
    """A batch for each of the critics' updates, and one of pairs where the objective has any."""

    mixtures: Tensor
    """[round, batch, channel, time], cut from whole songs. Their stems are not in the batch."""
    solos: Tensor
    """[round, batch, source, channel, time], each from a song and a place of its own."""
    sources: Tensor

    def piece(self, place: int, count: int) -> "Unpaired":
        """One of `count` equal micro-batches of each batch."""
        if (clips := self.mixtures.shape[1]) % count:
            raise InputError(f"{clips} unpaired clips do not make {count} equal parts: set clips")
        pairs = zip(self, (1, 1, 0), strict=True)
        return Unpaired(*(each.tensor_split(count, axis)[place].clone() for each, axis in pairs))


class _WithCritics(Supervised):
    """A Wasserstein critic for each source. The critics learn at `pace` times the run's rate, and
    take `critic_steps` steps for each of the separator's."""

    domains, inner_gradients = ("music",), True

    @staticmethod
    def family(run: Run) -> str:
        return "adversarial"

    def build_critics(self, seconds: float, alphas: Sequence[float], one_sided: bool) -> None:
        model, options = self.separator, self.options
        size = model.stft(torch.empty(round(seconds * model.sample_rate))).shape
        critics = [Critic(size, options.widths, model.channels) for _ in model.sources]
        self.critics = Critics(critics, alphas, penalty=options.penalty, one_sided=one_sided)

    def networks(self) -> dict[str, tuple[torch.nn.Module, float]]:
        return super().networks() | {"critics": (self.critics, self.options.pace)}

    def update_critics(self, batch: Unpaired, view: Callable[[Tensor], Tensor]) -> Updates:
        """An update for each round but the last, on fresh magnitudes as `view` scales them."""
        for mixtures, solos in zip(batch.mixtures[:-1], batch.solos, strict=True):
            with torch.no_grad():
                fake = view(self.separator(mixtures).magnitude)
            real = view(Signals(solos, self.separator.stft).magnitude)
            loss, distances = self.critics.critic_loss(fake, real)
            names = (f"wasserstein_{source}" for source in self.separator.sources)
            self.logged |= dict(zip(names, distances, strict=True))
            yield "critics", loss

    def rounds(
        self,
        corpus: Any,
        rng: np.random.Generator,
        size: int,
        remix: bool,
        apart: bool = False,
        **choices: Any,
    ) -> tuple[Tensor, Tensor]:
        """Mixtures for each update of the critics and one more, and solos for the former.

        With `apart`, the solos are from the songs that are held back, and the mixtures are not.
        """
        count, choices = self.options.critic_steps, choices | {"transpose": self.run.transpose}
        with shares.reading(rounds=count + 1):
            mixtures = corpus.mixtures(rng, (count + 1) * size, remix=remix, **choices)
        choices |= {"held_back": True} if apart else {}
        with shares.reading(rounds=count):
            solos = corpus.solos(rng, count * size, **choices)
        return mixtures.unflatten(0, (count + 1, size)), solos.unflatten(0, (count, size))


_SMALL = dict(relative=True, remix=True, critic_steps=1, pace=2.0)


@declare("ssgan")
class SSGAN(_WithCritics):
    """SSGAN (Zhang, Yan and Zhou, 2018): fool each source's critic, and keep the mixture's energy.

    `beta` weighs the energy term; `per_bin` and `relative` are `energy_gap`'s. Without
    `adversarial`, that term is all there is. With `remix`, the mixtures are sums of further solos,
    and not the songs as they were mixed. With `apart`, the critics' solos come only from the songs
    that the corpus option `paired` holds back, which are in no mixture. `alphas` weigh the sources:
    by default as the paper does for four, and equally for two. The run's loss only measures the
    validation songs.
    """

    separator: Generator
    presets = dict(smoke=_SMALL | dict(widths=[4, 4]), cpu=_SMALL | dict(widths=[8, 16, 32, 32]))
    presets["gpu"] = _SMALL

    class Options(NamedTuple):
        beta: Weight = 10.0
        penalty: Weight = 10.0
        adversarial: bool = True
        per_bin: bool = False
        alphas: Sequence[Weight] = ()
        relative: bool = False
        remix: bool = False
        critic_steps: int = 5
        pace: Weight = 1.0
        widths: Sequence[int] = WIDTHS
        apart: bool = False

    def __init__(self, run: Run, separator: Separator, loss: losses.Loss) -> None:
        super().__init__(run, separator, loss)
        usual = [0.5, 0.5] if self.count == 2 else [0.4, 0.25, 0.25, 0.1]
        self.build_critics(run.seconds, self.options.alphas or usual, one_sided=False)

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        if run.model != "ssgan":
            raise InputError(f"The ssgan objective trains the ssgan model; got {run.model}")
        if len(alphas := cls.options_of(run).alphas) not in (0, run.reader.count):
            raise InputError(f"alphas are {run.reader.count} numbers; got {alphas}")
        if cls.options_of(run).apart and run.corpus_options.get("paired", 1) == 1:
            raise InputError("apart needs songs to be held back: set the corpus option paired")

    def draw(self, corpus: Any, rng: np.random.Generator) -> Unpaired:
        size, remix = self.run.batch_size, self.options.remix
        rounds = self.rounds(corpus, rng, size, remix, self.options.apart, seconds=self.run.seconds)
        return Unpaired(*rounds, torch.empty(0))

    def forward(self, batch: Unpaired) -> Updates:
        model, options = self.separator, self.options
        if options.adversarial:
            yield from self.update_critics(batch, lambda x: x / model.unit)
        mixture = model.analyse(batch.mixtures[-1])
        estimate = model(mixture).magnitude / model.unit
        form = dict(per_bin=options.per_bin, relative=options.relative)
        gap = energy_gap(estimate, mixture.magnitude / model.unit, **form)
        self.logged["energy"] = gap.detach()
        adversarial = self.critics.separator_loss(estimate) if options.adversarial else 0
        yield "separator", adversarial + options.beta * gap


@declare("semi_supervised")
class SemiSupervised(_WithCritics):
    """Stoller, Ewert and Dixon (2018): the run's loss on pairs, and more terms on unpaired audio.

    Those are the critics' score at a `weight`, the `additive` penalty for sources that miss
    their mixture, and the `similarity` loss. With `extra`, the unpaired audio is from the songs
    that the corpus option `paired` holds back; otherwise it is from the paired songs themselves.
    Each of its batches has `clips` clips of `seconds`, and no more than the run's batch.
    """

    presets = dict(
        smoke=dict(critic_steps=1, widths=[4, 4], clips=2, seconds=0.25),
        cpu=dict(critic_steps=1, widths=[8, 16, 32, 32], clips=4, seconds=0.992),
        gpu=dict(critic_steps=1, widths=[16, 32, 64, 64], clips=4, seconds=0.992),
    )

    class Options(NamedTuple):
        weight: Weight = 0.01
        additive: Weight = 0.01
        similarity: Weight = 0.0
        penalty: Weight = 10.0
        extra: bool = False
        pace: Weight = 1.0
        critic_steps: int = 5
        widths: Sequence[int] = WIDTHS
        clips: int = 16
        seconds: Weight = 2.0

    def __init__(self, run: Run, separator: Separator, loss: losses.Loss) -> None:
        super().__init__(run, separator, loss)
        self.build_critics(self.options.seconds, [1 / self.count] * self.count, one_sided=True)

    @classmethod
    def check(cls, run: Run) -> None:
        super().check(run)
        if cls.options_of(run).extra and run.corpus_options.get("paired", 1) == 1:
            raise InputError("extra needs songs to be held back: set the corpus option paired")

    def draw(self, corpus: Any, rng: np.random.Generator) -> Unpaired:
        pairs = super().draw(corpus, rng)  # first, so that they are a supervised run's
        size = min(self.options.clips, self.run.batch_size)
        choices = dict(seconds=self.options.seconds, held_back=self.options.extra)
        return Unpaired(*self.rounds(corpus, rng, size, False, **choices), pairs)

    def forward(self, batch: Unpaired) -> Updates:
        if (options := self.options).weight:
            yield from self.update_critics(batch, torch.log1p)
        value = self.logged["paired"] = self.paired_loss(batch.sources)
        mixture = self.separator.analyse(batch.mixtures[-1])
        estimate = self.separator(mixture).magnitude
        missed = (estimate.sum(1, keepdim=True) - mixture.magnitude).square().mean()
        value = value + options.additive * missed
        if options.weight:
            value = value + options.weight * self.critics.separator_loss(estimate.log1p())
        if options.similarity:
            value = value + options.similarity * losses.embedding_similarity(estimate).mean()
        yield "separator", value
