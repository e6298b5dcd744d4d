"""Objectives that learn from mixtures and solo recordings which do not belong together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import losses
from .._common import InputError, check_like, choose, number
from ..data import Corpus, Music
from ..losses import Loss
from ..models import Separator
from ..models.ssgan import Generator
from ..signals import Signals
from ..wasserstein import WIDTHS, Critic, Critics, energy_gap
from .supervised import Supervised

if TYPE_CHECKING:
    from .run import Run


class Unpaired(NamedTuple):
    """A batch for each of the critics' updates, and one of pairs where the objective has any."""

    mixtures: Tensor
    """[round, batch, channel, time], cut from whole songs. Their stems are not in the batch."""
    solos: Tensor
    """[round, batch, source, channel, time], each from a song and a place of its own."""
    sources: Tensor

    def to(self, device: torch.device) -> Unpaired:
        return Unpaired(*(each.to(device) for each in self))

    def piece(self, place: int, count: int) -> Unpaired:
        """One of `count` equal parts of each batch."""
        if (clips := self.mixtures.shape[1]) % count:
            raise InputError(f"{clips} unpaired clips do not make {count} equal parts: set clips")
        pairs = zip(self, (1, 1, 0), strict=True)
        return Unpaired(*(each.tensor_split(count, axis)[place].clone() for each, axis in pairs))


class _WithCritics(Supervised):
    """Options come from the preset's `recipes`. The critics learn at `pace` times the run's rate,
    and take `critic_steps` steps for each of the separator's."""

    recipes: dict[str, dict[str, Any]]
    critics: Critics
    inner_gradients = True

    def __init__(
        self, separator: Separator, loss: Loss, preset: str, samples: int, **options: Any
    ) -> None:
        super().__init__(separator, loss, preset, samples)
        self.options = self.recipes[preset] | options

    def build_critics(self, samples: int, alphas: list[float], one_sided: bool) -> None:
        model, options = self.separator, self.options
        size = model.stft(torch.empty(samples)).shape
        critics = [Critic(size, options["widths"], model.channels) for _ in model.sources]
        self.critics = Critics(critics, alphas, penalty=options["penalty"], one_sided=one_sided)

    @classmethod
    def check(cls, options: dict[str, Any], sources: int) -> None:
        known = cls.recipes["paper"]
        for option, value in options.items():
            check_like(option, value, example := known[choose("objective option", option, known)])
            if isinstance(example, float):
                number(option, value, float, 0)
        if len(alphas := options.get("alphas", [0] * sources)) != sources or min(alphas) < 0:
            raise InputError(f"alphas are {sources} numbers of at least 0; got {alphas}")

    def networks(self) -> dict[str, tuple[torch.nn.Module, float]]:
        return super().networks() | {"critics": (self.critics, self.options["pace"])}

    def validation_loss(self, sources: Tensor) -> Tensor:
        return dict(Supervised.forward(self, sources))["separator"]

    def contest(
        self, batch: Unpaired, seen: Callable[[Tensor], Tensor], active: bool
    ) -> Iterator[tuple[str, Tensor]]:
        """Update the critics on all but the last round, each time on fresh audio."""
        for mixtures, solos in zip(batch.mixtures[:-1], batch.solos, strict=True) if active else ():
            with torch.no_grad():
                fake = seen(self.separator(mixtures).magnitude)
            real = seen(Signals(solos, self.separator.stft).magnitude)
            loss, distances = self.critics.critic_loss(fake, real)
            names = (f"wasserstein_{source}" for source in self.separator.sources)
            self.logged |= dict(zip(names, distances, strict=True))
            yield "critics", loss

    @staticmethod
    def rounds(
        corpus: Corpus,
        rng: np.random.Generator,
        count: int,
        size: int,
        seconds: float,
        remix: bool = False,
        **choices: Any,
    ) -> tuple[Tensor, Tensor]:
        """Mixtures for `count` updates of the critics and one more, and solos for the former."""
        assert isinstance(corpus, Music)
        mixtures = corpus.mixtures(rng, (count + 1) * size, seconds, remix=remix, **choices)
        solos = corpus.solos(rng, count * size, seconds, **choices)
        return mixtures.unflatten(0, (count + 1, size)), solos.unflatten(0, (count, size))


_SSGAN = dict(
    beta=10.0, penalty=10.0, adversarial=True, per_bin=False, alphas=[0.4, 0.25, 0.25, 0.1]
)
_SMALL = dict(relative=True, remix=True, critic_steps=1, pace=2.0)


class SSGAN(_WithCritics):
    """Zhang, Yan and Zhou (2018): fool a critic for each source, and keep the mixture's energy.

    `beta` weighs the energy term; `per_bin` and `relative` are `energy_gap`'s. Without
    `adversarial`, that term is all there is. With `remix`, the mixtures are sums of further solos,
    and not the songs as they were mixed. The run's loss only measures the validation songs.
    """

    separator: Generator
    recipes = {  # noqa: RUF012
        "smoke": _SSGAN | _SMALL | dict(widths=[4, 4]),
        "cpu": _SSGAN | _SMALL | dict(widths=[8, 16, 32, 32]),
        "paper": _SSGAN
        | dict(relative=False, remix=False, critic_steps=5, pace=1.0, widths=WIDTHS),
    }

    def __init__(
        self, separator: Separator, loss: Loss, preset: str, samples: int, **options: Any
    ) -> None:
        even = {"alphas": [0.5, 0.5]} if len(separator.sources) == 2 else {}
        super().__init__(separator, loss, preset, samples, **(even | options))
        self.build_critics(samples, self.options["alphas"], one_sided=False)

    @classmethod
    def draw(cls, run: Run, corpus: Corpus, rng: np.random.Generator) -> Unpaired:
        options = cls.recipes[run.preset] | run.objective_options
        shape = options["critic_steps"], run.batch_size, run.seconds, options["remix"]
        return Unpaired(*cls.rounds(corpus, rng, *shape, transpose=run.transpose), torch.empty(0))

    def forward(self, batch: Unpaired) -> Iterator[tuple[str, Tensor]]:  # type: ignore[override]
        model, options = self.separator, self.options
        yield from self.contest(batch, lambda x: x / model.unit, options["adversarial"])
        mixture = model.analyse(batch.mixtures[-1])
        estimate = model(mixture).magnitude / model.unit
        form = {name: options[name] for name in ("per_bin", "relative")}
        gap = energy_gap(estimate, mixture.magnitude / model.unit, **form)
        self.logged["energy"] = gap.detach()
        fooling = self.critics.separator_loss(estimate) if options["adversarial"] else 0
        yield "separator", fooling + options["beta"] * gap


_STOLLER = dict(weight=0.01, additive=0.01, similarity=0.0, penalty=10.0, extra=False, pace=1.0)


class SemiSupervised(_WithCritics):
    """Stoller, Ewert and Dixon (2018): the run's loss on pairs, and more terms on unpaired audio.

    Those are the critics' verdict at a `weight`, the `additive` penalty for sources that miss
    their mixture, and the `similarity` loss. With `extra`, the unpaired audio is from the songs
    that the corpus option `paired` holds back; otherwise it is from the paired songs themselves.
    Each of its batches has `clips` clips of `seconds`, and no more than the run's batch.
    """

    recipes = {  # noqa: RUF012
        "smoke": _STOLLER | dict(critic_steps=1, widths=[4, 4], clips=2, seconds=0.25),
        "cpu": _STOLLER | dict(critic_steps=1, widths=[8, 16, 32, 32], clips=4, seconds=0.992),
        "paper": _STOLLER | dict(critic_steps=5, widths=WIDTHS, clips=16, seconds=2.0),
    }

    def __init__(
        self, separator: Separator, loss: Loss, preset: str, samples: int, **options: Any
    ) -> None:
        super().__init__(separator, loss, preset, samples, **options)
        count, clip = len(separator.sources), round(self.options["seconds"] * separator.sample_rate)
        self.build_critics(clip, [1 / count] * count, one_sided=True)

    @classmethod
    def draw(cls, run: Run, corpus: Corpus, rng: np.random.Generator) -> Unpaired:
        pairs = Supervised.draw(run, corpus, rng)  # first, so that they are a supervised run's
        options = cls.recipes[run.preset] | run.objective_options
        shape = options["critic_steps"], min(options["clips"], run.batch_size), options["seconds"]
        choices = dict(transpose=run.transpose, held_back=options["extra"])
        return Unpaired(*cls.rounds(corpus, rng, *shape, **choices), pairs)

    def forward(self, batch: Unpaired) -> Iterator[tuple[str, Tensor]]:  # type: ignore[override]
        options = self.options
        yield from self.contest(batch, torch.log1p, options["weight"] > 0)
        value = self.logged["paired"] = self.validation_loss(batch.sources)
        mixture = self.separator.analyse(batch.mixtures[-1])
        estimate = self.separator(mixture).magnitude
        missed = (estimate.sum(1, keepdim=True) - mixture.magnitude).square().mean()
        value = value + options["additive"] * missed
        if options["weight"]:
            value = value + options["weight"] * self.critics.separator_loss(estimate.log1p())
        if options["similarity"]:
            value = value + options["similarity"] * losses.embedding_similarity(estimate).mean()
        yield "separator", value
