"""Adversarial permutation invariant training (Postolache et al., 2023), for any training loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.nn.functional import relu

from . import losses, metrics
from ._core.errors import InputError, choose
from ._core.micro_batches import process_mean, processes, random_rows
from ._core.options import Range, Weight, check_options, options_of
from .discriminators import Discriminator
from .losses.base import as_signals
from .losses.permutation import _active, _matched, best_order
from .signals import STFT, Signals, Sources

__all__ = ["DISCRIMINATORS", "AdversarialPIT", "Contest"]

DISCRIMINATORS = (
    *(f"{kind}_{domain}" for kind in ("ctx", "inst") for domain in ("stft", "wave", "mask")),
    "metric_wave",
)
"""The names of the discriminators that `AdversarialPIT` offers."""
_ALIGNED_BY = {"wave": "thresholded_log_mse", "stft": "l1_freq", "mask": "l1_mask"}
# What the discriminator pays for a real and for a fake score, and the separator for a fake one.
_GANS: dict[str, tuple[Callable[[Tensor], Tensor], ...]] = {
    "hinge": (lambda real: relu(1 - real), lambda fake: relu(1 + fake), torch.neg),
    "lsgan": (lambda real: (real - 1).square(), torch.square, lambda fake: (fake - 1).square()),
}


class AdversarialPIT(nn.Module):
    """Adversarial permutation invariant training (Postolache et al., 2023): a set of
    discriminators, and the losses that train them and a separator.

    >>> import torch
    >>> from lossbench.adversarial import AdversarialPIT
    >>> adversary = AdversarialPIT(["ctx_wave", "inst_stft"], sources=4, samples=8000)
    >>> estimate = torch.randn(2, 4, 8000, requires_grad=True)  # [batch, source, time]
    >>> contest = adversary(estimate, torch.randn(2, 4, 8000))
    >>> contest.discriminator_loss().backward()  # reaches only adversary.parameters()
    >>> contest.separator_loss().backward()  # reaches only the estimate

    Args:
        discriminators: `ctx_` sees all sources at once, and `inst_` one at a time, as `wave`,
            `stft` magnitudes or `mask`. `metric_wave` learns to predict the SI-SNR.
        sources, samples, channels: The shape of one example.
        replace: I, the number of true sources in a fake context. By default, all but one.
        conditioned: Whether a context includes the mixture.
        gan: `hinge` or `lsgan`. The metric predictor always uses least squares.
        pit: The weight λ of the PIT term: `"adaptive"`, or a number, with 0 for no such term.
        loss: The PIT term's loss, by default `thresholded_log_mse`.
        n_fft, hop: The STFT. An estimate that arrives as `Signals` must have the same.
        width: The discriminators' share of the paper's channels.
        steady: Depart from the paper, for short trainings. The discriminators get spectral
            normalisation, and see each example at unit level, with compressed magnitudes.
        ignore_silent: Depart from the paper, and judge no output that is matched to an all-zero
            target. The PIT term ignores it, and that term's order aligns every domain. A context
            replaces silent sources first, and shows silence for any others. An instance
            discriminator sees one sound of each example, drawn at random.
        balance: With an adaptive λ, leave the PIT term as it is, and scale the adversarial terms'
            gradient to this multiple of its norm. By default it is the PIT term that is scaled.
    """

    def __init__(
        self,
        discriminators: Sequence[str] = ("ctx_stft", "ctx_wave", "inst_stft", "inst_wave"),
        *,
        sources: int,
        samples: int,
        channels: int = 1,
        replace: Annotated[int, Range(0)] | None = None,
        conditioned: bool = True,
        gan: Literal["hinge", "lsgan"] = "hinge",
        pit: Weight | Literal["adaptive"] = "adaptive",
        loss: losses.Loss | None = None,
        n_fft: int = 512,
        hop: int = 128,
        width: Annotated[float, Range(1 / 256)] = 1.0,
        steady: bool = False,
        ignore_silent: bool = False,
        balance: Weight | None = None,
    ) -> None:
        super().__init__()
        given = dict(discriminators=discriminators, replace=replace, gan=gan, pit=pit, width=width)
        given |= dict(conditioned=conditioned, steady=steady)
        given |= dict(ignore_silent=ignore_silent, balance=balance)
        checked = check_options("AdversarialPIT", options_of(AdversarialPIT), given, text=True)
        self.replace = sources - 1 if replace is None else checked["replace"]
        if self.replace >= sources:
            raise InputError(f"replace must leave one of the {sources} sources; got {replace}")
        self.conditioned, self.steady, self.gan, self.pit = conditioned, steady, gan, checked["pit"]
        self.ignore_silent, self.balance = ignore_silent, checked["balance"]
        if self.balance is not None and self.pit != "adaptive":
            raise InputError(f"balance needs pit='adaptive'; got pit={pit!r}")
        self.loss = loss or losses.get("thresholded_log_mse")
        self.stft, self.shape = STFT(n_fft, hop), (sources, channels, samples)
        frames = self.stft(torch.zeros(samples)).shape[0]
        inputs = {"ctx": sources + conditioned, "inst": 1, "metric": 2 * sources}
        self.discriminators, scale = nn.ModuleDict(), {k: checked[k] for k in ("width", "steady")}
        for name in discriminators:
            kind, domain = choose("discriminator", name, DISCRIMINATORS).split("_")
            size = (samples,) if domain == "wave" else (frames, n_fft // 2)
            self.discriminators[name] = Discriminator(inputs[kind] * channels, size, **scale)

    def forward(
        self,
        estimate: Sources,
        target: Sources,
        mixture: Sources | None = None,
    ) -> Contest:
        """Prepare one batch [batch, source, (channel,) time] for both updates.

        The estimate may be in any order. The mixture defaults to the targets' sum.
        """
        estimate, target, mixture = as_signals(estimate, target, mixture, self.stft)
        if estimate.shape[1:] != self.shape or estimate.stft != self.stft:
            raise InputError(
                f"The discriminators were built for [source, channel, time] = {self.shape} and "
                f"{self.stft}; got {estimate.shape[1:]} and {estimate.stft}"
            )
        return Contest(self, estimate, target, mixture or target.summed())


class Contest:
    """One batch, as each discriminator sees it. `AdversarialPIT` makes these.

    `inputs[name]` holds a discriminator's real and fake input, each [batch, input, ...].
    `replaced[name]` is [batch, source], and marks the true sources in a fake context.
    """

    def __init__(
        self, adversary: AdversarialPIT, estimate: Signals, target: Signals, mixture: Signals
    ) -> None:
        self._adversary, self._signals = adversary, (estimate, target, mixture)
        self._by_domain: dict[str, Signals] = {}
        self._views: dict[tuple[Signals, str], Tensor] = {}
        self._gain = torch.ones((), device=mixture.wave.device)
        if adversary.steady:
            self._gain = mixture.wave.square().mean((1, 2, 3), keepdim=True).add(1e-12).rsqrt()
        # [batch, source]: the slots that are judged, or None for all.
        self._active = _active(target.wave) if adversary.ignore_silent else None
        self.replaced: dict[str, Tensor] = {}
        self.inputs = {name: self._real_and_fake(name) for name in adversary.discriminators}

    def discriminator_loss(self, name: str | None = None) -> Tensor:
        """One discriminator's loss, or the sum of all. No gradient reaches the separator."""
        if name is None:
            return torch.stack([self.discriminator_loss(each) for each in self.inputs]).sum()
        both = torch.cat(self.inputs[choose("discriminator", name, self.inputs)]).detach()
        real, fake = self._adversary.discriminators[name](both).chunk(2)
        if name == "metric_wave":
            return ((real - 1).square() + (fake - self._quality()).square()).mean()
        on_real, on_fake, _ = _GANS[self._adversary.gan]
        return (on_real(real) + on_fake(fake)).mean()

    def separator_loss(self, last_layer: Tensor | None = None) -> Tensor:
        """The adversarial terms plus λ times PIT. No gradient reaches the discriminators.

        An adaptive λ gives both parts' gradients the same norm at `last_layer`, the weights of
        the separator's last layer; or, without those, at the estimate.
        """
        adversary, terms = self._adversary, []
        for name, network in adversary.discriminators.items():
            frozen = {key: weight.detach() for key, weight in network.named_parameters()}
            frozen |= {key: buffer.clone() for key, buffer in network.named_buffers()}
            score = functional_call(network, frozen, self.inputs[name][1])
            gan = "lsgan" if name == "metric_wave" else adversary.gan
            terms.append(_GANS[gan][2](score).mean())
        adversarial = torch.stack(terms).sum()
        if not adversary.pit:
            return adversarial
        if self._active is None:
            regression, _ = losses.pit(adversary.loss, *self._signals)
        else:
            regression = adversary.loss(self._aligned("wave"), *self._signals[1:])
        if isinstance(adversary.pit, float):
            return adversarial + adversary.pit * regression
        if not regression.requires_grad:
            raise InputError("An adaptive weight needs an estimate with gradients")
        origin, parts = self._signals[0].origin, (adversarial, regression)

        def gradient(of: Tensor, at: Tensor, through: Tensor | None = None) -> Tensor:
            return torch.autograd.grad(of, at, through, retain_graph=True)[0]

        def size(at_estimate: Tensor) -> Tensor:
            if last_layer is None:  # each process has its own rows of it
                return (process_mean(at_estimate.norm().square()) / processes()).sqrt()
            return process_mean(gradient(origin, last_layer, at_estimate)).norm()

        gradients = [gradient(part, origin) for part in parts]
        first, second = map(size, gradients)
        if adversary.balance is None:
            return adversarial + (first / (second + 1e-4)).clamp_max(1e4) * regression
        weight = adversary.balance * (second / (first + 1e-8)).clamp_max(1e4)
        # This has the sum's gradient, and saves a second backward pass through both parts.
        linear = (origin * (weight * gradients[0] + gradients[1])).sum()
        return (weight * adversarial + regression).detach() + (linear - linear.detach())

    def _real_and_fake(self, name: str) -> tuple[Tensor, Tensor]:
        kind, domain = name.split("_")
        (estimate, target, mixture), active = self._signals, self._active
        real = self._view(target, domain)  # [batch, source, channel, ...]
        if kind == "inst" and active is None:
            return real.flatten(0, 1), self._view(estimate, domain).flatten(0, 1)
        fake = self._view(self._aligned(domain), domain)
        if kind == "metric":
            real, fake = torch.cat([real, real], 1), torch.cat([fake, real], 1)
            return real.flatten(1, 2), fake.flatten(1, 2)
        draws = random_rows(torch.rand, real.shape[:2], real.device)
        # Adding `active` puts the silent sources first, and keeps each group in a random order.
        ranks = draws.argsort(1) if active is None else (draws + active).argsort(1).argsort(1)
        if kind == "inst":
            last = ranks.argmax(1) + real.shape[1] * torch.arange(len(real), device=real.device)
            return real.flatten(0, 1)[last], fake.flatten(0, 1).index_select(0, last)
        self.replaced[name] = chosen = ranks < self._adversary.replace
        fake = torch.where(chosen.view(*chosen.shape, *[1] * (real.ndim - 2)), real, fake)
        if self._adversary.conditioned:
            mixed = self._view(mixture, "wave" if domain == "wave" else "stft")
            real, fake = torch.cat([mixed, real], 1), torch.cat([mixed, fake], 1)
        return real.flatten(1, 2), fake.flatten(1, 2)

    def _aligned(self, domain: str) -> Signals:
        """The estimate in the targets' order, and silent in any slot that is not judged."""
        estimate, active = self._signals[0], self._active
        if (key := domain if active is None else "all") not in self._by_domain:
            loss = losses.get(_ALIGNED_BY[domain]) if active is None else self._adversary.loss
            order = best_order(loss, *self._signals, kept=active)
            self._by_domain[key] = _matched(estimate, order, active)
        return self._by_domain[key]

    def _view(self, signals: Signals, domain: str) -> Tensor:
        """[batch, source, channel, time], or [batch, source, channel, frame, bin less Nyquist]."""
        if (key := (signals, domain)) not in self._views:
            self._views[key] = self._scaled(signals, domain)
        return self._views[key]

    def _scaled(self, signals: Signals, domain: str) -> Tensor:
        if domain == "wave":
            return signals.wave * self._gain
        if domain == "mask":
            return signals.mask[..., :-1]
        magnitude = signals.magnitude[..., :-1]
        if not self._adversary.steady:
            return magnitude
        return torch.log(1 + magnitude * (2 * self._gain[..., None] / signals.stft.n_fft**0.5))

    @torch.no_grad()
    def _quality(self) -> Tensor:
        """[batch]: the active sources' mean SI-SNR, with -10 to 30 dB mapped onto 0 to 1."""
        estimate, target = self._aligned("wave").wave.flatten(2), self._signals[1].wave.flatten(2)
        quality = ((metrics.si_snr(estimate, target, zero_mean=False) + 10) / 40).clamp(0, 1)
        active = target.any(-1)
        return (quality * active).sum(1) / active.sum(1).clamp_min(1)
