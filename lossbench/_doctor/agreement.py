"""Does every loss, model and discriminator give the CPU's value and gradient on this device?"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from .. import losses, models
from ..discriminators import Discriminator
from ..losses.terms import placed
from ..training.machine import devices
from ..wasserstein import Critic

RATE = 16000
VALUE_TOLERANCE, GRADIENT_TOLERANCE = 1e-3, 2e-2
"""Errors in float32, relative to the norm of the CPU's result in float64. A gradient may differ by
more, as rounding moves values across the kinks of `abs` and ReLU."""
Compute = Callable[[torch.device, torch.dtype], tuple[Tensor, list[Tensor]]]
"""Gives an output on a device and in a precision, and the tensors whose gradients count."""

DISCRIMINATORS: dict[str, tuple[Callable[[], nn.Module], tuple[int, ...]]] = {
    "on waveforms": (lambda: Discriminator(5, [8000], width=0.25, steady=True), (5, 8000)),
    "on spectrograms": (lambda: Discriminator(5, [63, 256], width=0.25), (5, 63, 256)),
    "Wasserstein critic": (lambda: Critic([16, 257], [8, 16, 32]), (1, 16, 257)),
}


def steps() -> dict[str, Callable[[torch.device], dict[str, Any]]]:
    found = {f"loss {name}": partial(_loss, name) for name in losses.names(unlisted=True)}
    found |= {f"model {name}": partial(_model, name) for name in models.names()}
    return found | {f"discriminator {x}": partial(_discriminator, x) for x in DISCRIMINATORS}


def _loss(name: str, device: torch.device) -> dict[str, Any]:
    target = 0.1 * torch.randn(2, 2, 2, RATE // 2)  # [batch, source, channel, time]
    estimate = target + 0.05 * torch.randn_like(target)
    options: dict[str, Any] = {}
    if name.startswith("deep_"):  # a small network stands in for the one that is downloaded
        options = dict(network=nn.Conv2d(1, 8, 3), stages=[1])
    loss = losses.get(name, sample_rate=RATE, reduction="none", **options)

    def compute(place: torch.device, dtype: torch.dtype) -> tuple[Tensor, list[Tensor]]:
        leaf = estimate.to(place, dtype, copy=True).requires_grad_()
        return loss(leaf, target.to(place, dtype)), [leaf]

    return compared(compute, device)


def _model(name: str, device: torch.device) -> dict[str, Any]:
    """A GPU gets the sizes that it will train, since its kernels are chosen by size."""
    model = models.build(name, preset="smoke" if device.type == "cpu" else "gpu")
    mixture = 0.1 * torch.randn(2, model.channels, model.sample_rate // 4)
    return _network(model, mixture, device)


def _discriminator(name: str, device: torch.device) -> dict[str, Any]:
    build, shape = DISCRIMINATORS[name]
    return _network(build(), torch.randn(4, *shape), device)


def _network(network: nn.Module, inputs: Tensor, device: torch.device) -> dict[str, Any]:
    def compute(place: torch.device, dtype: torch.dtype) -> tuple[Tensor, list[Tensor]]:
        twin = placed(copy.deepcopy(network).eval().to(dtype), place)
        output = twin(inputs.to(place, dtype))
        return getattr(output, "wave", output), list(twin.parameters())

    return compared(compute, device)


def compared(compute: Compute, device: torch.device) -> dict[str, Any]:
    """The relative errors on a device. It raises if they are too large, or not finite."""
    expected = _with_gradient(compute, torch.device("cpu"), torch.float64)
    with devices.tf32(device, in_cudnn=False):
        found = _with_gradient(compute, device, torch.float32)
    value, gradient = (
        float(torch.dist(a, b) / b.norm().clamp_min(1e-30))
        for a, b in zip(found, expected, strict=True)
    )
    if not (value <= VALUE_TOLERANCE and gradient <= GRADIENT_TOLERANCE):
        raise AssertionError(f"The value is off by {value:.2g}, and the gradient by {gradient:.2g}")
    half = torch.bfloat16 if device.type == "cpu" else torch.float16

    def mixed(place: torch.device, dtype: torch.dtype) -> tuple[Tensor, list[Tensor]]:
        with torch.autocast(place.type, half):
            return compute(place, dtype)

    if not all(each.isfinite().all() for each in _with_gradient(mixed, device, torch.float32)):
        raise AssertionError(f"The value or the gradient is not finite under {half}")
    return {"value_error": value, "gradient_error": gradient}


def _with_gradient(compute: Compute, device: torch.device, dtype: torch.dtype) -> list[Tensor]:
    """The output, and the gradient of a fixed random weighting of it, in float64 on the CPU."""
    output, leaves = compute(device, dtype)
    weights = torch.rand(output.shape, generator=torch.Generator().manual_seed(0))
    total = (output * weights.to(output)).mean()
    gradients = torch.autograd.grad(total, leaves, allow_unused=True, materialize_grads=True)
    flat = torch.cat([each.flatten() for each in gradients])
    return [each.detach().cpu().double() for each in (output, flat)]
