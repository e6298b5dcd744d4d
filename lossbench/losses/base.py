"""The module that turns a declared formula into a batch's value."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from .._core.assignment import full_precision, gram_factor
from .._core.errors import InputError, choose
from .._core.options import check_options, options_of
from .._core.padding import Lengths, by_length
from .._core.tensors import outside_inference_mode
from ..signals import STFT, Signals, Sources, as_sources, check_same_shape
from . import own
from .declarations import Declaration, declaration


class Loss(nn.Module):
    """A loss function with its options set, as a module. `losses.get` makes one.

    Call it on an estimate and a target, both [batch, source, (channel,) time]. Lower is better.
    They are tensors, NumPy arrays or `Signals`. Integer samples are scaled to ±1, and the value is
    float32, or float64 if any argument is.
    """

    def __init__(
        self,
        declared: Declaration,
        stft: STFT,
        reduction: str,
        options: dict[str, Any],
        sample_rate: int | None = None,
    ) -> None:
        super().__init__()
        functions = [each.function for _, each in declared.parts] or [declared.function]
        known = {k: v for each in functions for k, v in options_of(each).items()}
        check_options(declared.name, {k: known[k] for k in declared.options}, options)
        self.declaration, self.stft, self.options = declared, stft, options
        self.reduction = choose("reduction", reduction, ("mean", "none"))
        asked = inspect.signature(declared.function).parameters
        self._needs_mixture = "mixture" in asked
        # What the formula takes besides audio and options. Fingerprints hold the attribute's name.
        self._rate: dict[str, Any] = {}
        if "code" in asked and not declared.parts:
            self._rate["code"] = own.Copy(declared.name, sample_rate, options.get("arguments"))
        if "sample_rate" in asked:
            if not sample_rate:
                raise own.needs_rate(declared.name)
            self._rate["sample_rate"] = sample_rate

    def own_code(self) -> list[own.Copy]:
        """This loss's copies of a user's code."""
        return [self._rate["code"]] if "code" in self._rate else []

    def extra_repr(self) -> str:
        return ", ".join([self.declaration.name, *(f"{k}={v}" for k, v in self.options.items())])

    def forward(
        self,
        estimate: Sources,
        target: Sources,
        mixture: Sources | None = None,
        *,
        reduction: str | None = None,
        lengths: Lengths | None = None,
    ) -> Tensor:
        """Compare [batch, source, (channel,) time] waveforms, or `Signals`.

        `mixture` is [batch, (channel,) time], and defaults to the targets' sum. An estimate that
        arrives as `Signals` brings its own STFT. Returns a scalar, or [batch] without reduction.

        For a padded batch, `lengths` [batch] counts each clip's samples. Each clip then gets the
        value that it has alone, and all count equally in the mean.
        """
        reduction = choose("reduction", reduction or self.reduction, ("mean", "none"))
        views = self.views(estimate, target, mixture)
        if lengths is not None:
            return by_clip(self, partial(Loss.forward, self, reduction=reduction), lengths, *views)
        values = self.terms(*views).mean(1)
        return values.mean() if reduction == "mean" else values

    @property
    def splits_by_source(self) -> bool:
        """Whether the loss, with its options, is the mean of one term for each source."""
        return self.options.get("per_source", self.declaration.splits_by_source)

    def _couples(self, batch: int) -> bool:
        """Whether an example's value depends on the others in a batch of this size."""
        options = self.declaration.options | self.options
        if self.declaration.family == "learnt":
            return options.get("examples", batch) < batch
        return not self.declaration.listed or bool(options.get("pooled"))

    def _check_searchable(self, search: str) -> None:
        """Refuse a formula that mixes a batch's examples: a search needs each one's own value."""
        if self.declaration.family not in ("learnt", "composite") and self._couples(2):
            raise InputError(f"{search} cannot use {self.extra_repr()}, which mixes the examples")

    def views(
        self, estimate: Sources, target: Sources, mixture: Sources | None
    ) -> tuple[Signals, Signals, Signals | None]:
        """The arguments of `forward`, checked, as `Signals` with one STFT."""
        estimate, target, mixture = as_signals(estimate, target, mixture, self.stft)
        return estimate, target, mixture or (target.summed() if self._needs_mixture else None)

    def terms(self, estimate: Signals, target: Signals, mixture: Signals | None) -> Tensor:
        """The formula on `views`: [batch, source] if it splits by source, else [batch, any]."""
        # Formulas are float32. A frozen network follows autocast, as the separator does.
        learnt = self.declaration.family == "learnt"
        # Any formula may cache a tensor: a network, a filter, or whatever a user's code holds.
        with nullcontext() if learnt else full_precision(target.origin), outside_inference_mode():
            inputs = (estimate, target, mixture) if self._needs_mixture else (estimate, target)
            values = self.declaration.function(*inputs, **self._rate, **self.options)
        return values.reshape(len(values), -1)

    def gram_factor(self, *waves: Tensor) -> list[Tensor]:
        """Each [batch, source, ..., time] as its rows of the Gram matrix's factor, [batch, source,
        1, n]. A loss that depends on `inner_products` alone has the same value on those."""
        flat = [each.flatten(2) for each in waves]
        short = gram_factor(*flat)
        share = short[0].shape[-1] / flat[0].shape[-1]
        scale = share**0.5 if self.declaration.inner_products == "mean" else 1
        return [scale * each[:, :, None] for each in short]


class WeightedSum(Loss):
    """Losses that share their views of the audio. An option goes to each of them that has it."""

    def __init__(
        self, declared: Declaration, stft: STFT, reduction: str, options: dict, rate: int | None
    ) -> None:
        super().__init__(declared, stft, reduction, options, rate)
        self.parts = []
        for weight, each in declared.parts:
            its = {k: v for k, v in options.items() if k in each.options}
            self.parts.append((weight, Loss(each, stft, reduction, its, rate)))
        self._needs_mixture = any(part._needs_mixture for _, part in self.parts)

    def own_code(self) -> list[own.Copy]:
        return [code for _, part in self.parts for code in part.own_code()]

    @property
    def splits_by_source(self) -> bool:
        return all(part.splits_by_source for _, part in self.parts)

    def _couples(self, batch: int) -> bool:
        return any(part._couples(batch) for _, part in self.parts)

    def _check_searchable(self, search: str) -> None:
        for _, part in self.parts:
            part._check_searchable(search)

    def terms(self, estimate: Signals, target: Signals, mixture: Signals | None) -> Tensor:
        terms = [weight * part.terms(estimate, target, mixture) for weight, part in self.parts]
        pooled = terms if self.splits_by_source else [x.mean(1, keepdim=True) for x in terms]
        return sum(pooled[1:], pooled[0])


def by_example(
    loss: Callable[[Tensor, Tensor], Tensor], estimate: Tensor, target: Tensor
) -> Tensor:
    """[batch], from a plain function, which may average over a batch."""
    pairs = zip(estimate.split(1), target.split(1), strict=True)
    return torch.stack([loss(*pair).mean() for pair in pairs])


def by_clip(loss: object, compute: Callable[..., Any], lengths: Lengths, *batches: Any) -> Any:
    """`by_length`, where `compute` evaluates `loss`: a `Loss`, or a plain function."""
    coupled = ""
    if isinstance(loss, Loss) and loss._couples(batches[0].shape[0]):
        coupled = loss.extra_repr()
    return by_length(compute, lengths, *batches, coupled=coupled)


def as_signals(
    estimate: Any, target: Any, mixture: Any, stft: STFT
) -> tuple[Signals, Signals, Signals | None]:
    """Check the shapes, and give all three one precision, and the estimate's STFT or `stft`."""
    estimate, target, mixture = as_sources(estimate=estimate, target=target, mixture=mixture)
    if isinstance(estimate, Tensor) and isinstance(target, Tensor):
        check_same_shape(estimate.shape, target.shape)
    stft = estimate.stft if isinstance(estimate, Signals) else stft
    estimate, target = _view(estimate, stft), _view(target, stft)
    check_same_shape(estimate.shape, target.shape)
    return estimate, target, None if mixture is None else _mixture_view(mixture, target)


def _view(sources: Tensor | Signals, stft: STFT) -> Signals:
    if isinstance(sources, Tensor):
        return Signals(sources, stft)
    return sources if sources.stft == stft else Signals(sources.wave, stft)


def _mixture_view(mixture: Tensor | Signals, target: Signals) -> Signals:
    batch, _, channels, length = target.shape
    fitting: list[tuple[int, ...]] = [(batch, channels, length), (batch, 1, channels, length)]
    if channels == 1:
        fitting.append((batch, length))
    if mixture.shape not in fitting:
        raise InputError(f"The mixture has shape {tuple(mixture.shape)}, the target {target.shape}")
    if isinstance(mixture, Tensor):
        mixture = mixture.reshape(batch, 1, channels, length)
    return _view(mixture, target.stft)


def get(
    name: str,
    *,
    sample_rate: int | None = None,
    n_fft: int | None = None,
    hop: int | None = None,
    reduction: str = "mean",
    **options: Any,
) -> Loss:
    """Make the loss called `name`, or a weighted sum such as `log_l1_freq+0.1*multi_stft`.

    Args:
        name: One of `losses.names`, or a sum of them.
        sample_rate: The audio's rate, in hertz. A loss that works in hertz, such as one on mel
            bands, needs it.
        n_fft, hop: The STFT of a loss on spectrograms. By default its window is about 80 ms, or
            4096 samples without a `sample_rate`, and its hop a quarter of that.
        reduction: `mean` gives a scalar, and `none` gives [batch].
        options: The loss's own, as the catalogue of losses lists them.
    """
    if sample_rate is not None and sample_rate < 1000:
        raise InputError(f"sample_rate is in hertz; got {sample_rate}")
    n_fft = n_fft or STFT.for_rate(sample_rate or 44100).n_fft
    declared = declaration(name)
    kind = WeightedSum if declared.parts else Loss
    return kind(declared, STFT(n_fft, hop or n_fft // 4), reduction, options, sample_rate)
