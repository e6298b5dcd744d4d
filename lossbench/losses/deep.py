"""Deep feature losses, and other losses computed by a frozen network.

`losses.get` makes them, and `losses.names()` omits them. The network is loaded, or downloaded, at
the first call.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from .._core.assignment import full_precision
from .._core.errors import InputError, require
from .._core.tensors import Array, as_floats, float32_by_default
from ..signals import Signals, check_same_shape
from .declarations import declare
from .terms import placed

__all__ = ["VGG16", "feature_distance", "style_distance"]

VGG16 = "timm/vgg16.tv_in1k"
"""The default network of `deep_feature` and `deep_style`, by its name in timm."""
_ALL = 2**31


def feature_distance(estimate: Array, target: Array) -> Tensor:
    """Feature reconstruction loss: the mean squared error of feature maps (Sahai et al., 2019).

    Args:
        estimate: The estimate's feature maps, [batch, channel, ...].
        target: The target's, in the same shape.

    Returns:
        One distance for each example, [batch].
    """
    estimate, target = as_floats(estimate=estimate, target=target)
    check_same_shape(estimate.shape, target.shape)
    return (estimate - target).square().flatten(1).mean(1)


def style_distance(estimate: Array, target: Array) -> Tensor:
    """Style reconstruction loss: the squared distance of Gram matrices (Sahai et al., 2019).

    A Gram matrix holds the inner products of a feature map's channels, divided by the map's size.

    Args:
        estimate: The estimate's feature maps, [batch, channel, ...].
        target: The target's, in the same shape.

    Returns:
        The squared Frobenius distance for each example, [batch].
    """
    estimate, target = as_floats(estimate=estimate, target=target)
    check_same_shape(estimate.shape[:2], target.shape[:2])  # Gram matrices have no other axes
    flat = (x.flatten(2) for x in (estimate, target))
    with full_precision(estimate):
        first, second = (x @ x.mT / x[0].numel() for x in flat)
    return (first - second).square().sum((1, 2))


@declare(
    "learnt",
    "spectrogram",
    r"\sum_j \operatorname{mean} (\phi_j(\hat A) - \phi_j(A))^2",
    "sahai2019",
    listed=False,
)
def deep_feature(
    estimate: Signals,
    target: Signals,
    *,
    network: str | nn.Module = VGG16,
    stages: Sequence[int] = (2,),
    examples: int = _ALL,
) -> Tensor:
    """The distance between an image network's feature maps of the two spectrograms.

    Stages count from 1: VGG16's second is `relu2_2`.
    """
    return _on_images(feature_distance, estimate, target, network, stages, examples)


@declare(
    "learnt",
    "spectrogram",
    r"\sum_j \| G_j(\hat A) - G_j(A) \|_F^2, \quad G_j = \phi_j \phi_j^\top / (C_j H_j W_j)",
    "sahai2019",
    listed=False,
)
def deep_style(
    estimate: Signals,
    target: Signals,
    *,
    network: str | nn.Module = VGG16,
    stages: Sequence[int] = (1, 2, 3, 4),
    examples: int = _ALL,
) -> Tensor:
    """The distance between those maps' Gram matrices, which compare texture and ignore position."""
    return _on_images(style_distance, estimate, target, network, stages, examples)


@declare(
    "learnt",
    "waveform",
    r"\sum_j \operatorname{mean} |w_j \odot (\phi_j(\hat s) - \phi_j(s))|",
    "manocha2020",
    listed=False,
    revision=2,
)
def jnd(
    estimate: Signals,
    target: Signals,
    sample_rate: int,
    *,
    network: str | nn.Module = "jnd_synthetic",
    examples: int = _ALL,
) -> Tensor:
    """A distance learnt from same-or-different judgements.

    The default network learnt from synthetic labels, and says nothing of human hearing.
    """
    return _on_waves("JND", estimate, target, sample_rate, network, examples)


@declare("learnt", "waveform", r"W(\hat s, s)", "elbaz2017", listed=False, revision=2)
def surrogate(
    estimate: Signals,
    target: Signals,
    sample_rate: int,
    *,
    network: str | nn.Module = "holes_and_leaks",
    examples: int = _ALL,
) -> Tensor:
    """A network `W` that has learnt to predict a metric which has no gradient.

    The default network predicts the rate of spectral holes plus that of leaks.
    """
    return _on_waves("Surrogate", estimate, target, sample_rate, network, examples)


def _on_images(
    distance: Callable[[Tensor, Tensor], Tensor],
    estimate: Signals,
    target: Signals,
    network: str | nn.Module,
    stages: Sequence[int],
    examples: int,
) -> Tensor:
    """Compare each channel of each source as one greyscale image of log(1 + magnitude)."""
    frozen = _frozen(_timm(network, max(stages)) if isinstance(network, str) else network, target)

    def maps(magnitude: Tensor) -> list[Tensor]:
        images = magnitude.log1p()[:, None]
        images = pad(images, (0, 0, 0, max(0, 2 ** max(stages) - images.shape[2])))
        features = frozen(images.contiguous(memory_format=torch.channels_last))
        features = [features] if isinstance(features, Tensor) else list(features)
        if max(stages) > len(features):
            raise InputError(f"The network has {len(features)} stages; got stages={list(stages)}")
        return [features[stage - 1] for stage in stages]

    def compare(estimate: Tensor, target: Tensor) -> Tensor:
        return torch.stack(list(map(distance, maps(estimate), maps(target)))).sum(0)

    return _sampled(compare, estimate.magnitude, target.magnitude, examples)


def _on_waves(
    kind: str, estimate: Signals, target: Signals, rate: int, network: Any, examples: int
) -> Tensor:
    from .. import judges

    resample = require("torchaudio.functional", kind.lower()).resample
    judge = judges.cached(network) if isinstance(network, str) else network
    if not isinstance(judge, getattr(judges, kind)):
        raise InputError(f"This loss needs a {kind} network; got a {type(judge).__name__}")
    frozen = _frozen(judge, target)

    def compare(*waves: Tensor) -> Tensor:
        return frozen(*(resample(each, rate, judge.sample_rate) for each in waves))

    return _sampled(compare, estimate.wave, target.wave, examples)


def _sampled(
    compare: Callable[[Tensor, Tensor], Tensor], estimate: Tensor, target: Tensor, examples: int
) -> Tensor:
    """Apply `compare` to each channel: [batch, source, channel, ...] -> [batch, source].

    Only the first `examples` are compared. The rest get zero, and the values are scaled up so that
    the mean over the batch is the mean over those examples.
    """
    batch, estimate, target = len(estimate), estimate[:examples], target[:examples]
    values = compare(estimate.flatten(0, 2).float(), target.flatten(0, 2).float())
    values = values.to(estimate.dtype).unflatten(0, estimate.shape[:3]).mean(2)
    return pad(values * (batch / len(values)), (0, 0, 0, batch - len(values)))


def _frozen(network: nn.Module, like: Signals) -> nn.Module:
    return placed(network.eval().requires_grad_(False), like.origin.device)


@lru_cache(4)
def _timm(name: str, stages: int) -> nn.Module:
    """A timm network, cut after a stage, for greyscale input. Reads only safetensors."""
    timm, hub = require("timm", name), require("huggingface_hub", name)
    short = name.removeprefix("timm/")
    if not timm.is_model(short):
        raise InputError(f"timm has no network {name!r}. Names look like {VGG16}")
    try:
        weights = Path(hub.hf_hub_download(f"timm/{short}", "model.safetensors"))
    except OSError as error:
        raise InputError(f"Cannot download {name} ({type(error).__name__})") from error
    # A cache miss must not change a run's dropout.
    with torch.random.fork_rng(devices=[]), float32_by_default():
        return timm.create_model(
            short,
            pretrained=True,
            pretrained_cfg_overlay={"file": str(weights)},
            features_only=True,
            out_indices=range(stages),
            in_chans=1,
        ).to(memory_format=torch.channels_last)
