"""The multichannel Wiener filter, refined by expectation-maximisation (Duong et al., 2010)."""

import torch
from torch import Tensor

from .signals import modulus

__all__ = ["wiener"]

_EPS = 1e-10


def wiener(magnitude: Tensor, mixture: Tensor, *, iterations: int = 1) -> Tensor:
    """Share a mixture's STFT among sources whose magnitudes have been estimated.

    `magnitude` is [source, channel, frame, bin], `mixture` is complex [channel, frame, bin], and
    the result is complex [source, channel, frame, bin]. No iterations give the soft mask.
    """
    share = magnitude + _EPS  # a bin that no source claims is shared equally
    sources = share / share.sum(0) * mixture
    if iterations == 0:
        return sources
    # Covariances of panned sources are nearly singular, and need float64. MPS has none.
    device = "cpu" if mixture.device.type == "mps" else mixture.device
    scale = (modulus(mixture).max() / 10).clamp_min(1)
    x, y = ((each / scale).to(device).to(torch.complex128) for each in (mixture, sources))
    for _ in range(iterations):
        y = _refine_stereo(y, x) if len(x) == 2 else _refine(y, x)
    return y.to(mixture.dtype).to(mixture.device) * scale


def _refine(sources: Tensor, mixture: Tensor) -> Tensor:
    """Fit each source's power and spatial covariance, then filter the mixture with them.

    Axes: source s, channels a and b, frame t, bin f.
    """
    power = modulus(sources).square().mean(1)  # [s, t, f]
    spatial = torch.einsum("satf,sbtf->sfab", sources, sources.conj())
    spatial = spatial / (_EPS + power.sum(1))[..., None, None]
    covariance = torch.einsum("stf,sfab->tfab", power.to(spatial.dtype), spatial)
    covariance.diagonal(dim1=-2, dim2=-1).add_(_EPS**0.5)
    whitened = torch.linalg.solve(covariance, mixture.permute(1, 2, 0)[..., None])[..., 0]
    return power[:, None] * torch.einsum("sfab,tfb->satf", spatial, whitened)


def _refine_stereo(sources: Tensor, mixture: Tensor) -> Tensor:
    """`_refine`, with each covariance [[a, b], [b*, d]] inverted in closed form."""
    energy = sources.real.square().addcmul_(sources.imag, sources.imag)
    power = energy.mean(1)  # [source, frame, bin]
    weight = 1 / (_EPS + power.sum(1, keepdim=True))
    a, d = (each.sum(1, keepdim=True) * weight for each in energy.unbind(1))  # [source, 1, bin]
    b = (sources[:, 0] * sources[:, 1].conj()).sum(1, keepdim=True) * weight
    mix_a, mix_d = ((power * each).sum(0) + _EPS**0.5 for each in (a, d))  # [frame, bin]
    mix_b = torch.complex((power * b.real).sum(0), (power * b.imag).sum(0))
    inverse = 1 / (mix_a * mix_d - mix_b.real.square() - mix_b.imag.square())
    left = (mix_d * mixture[0] - mix_b * mixture[1]) * inverse
    right = (mix_a * mixture[1] - mix_b.conj() * mixture[0]) * inverse
    filtered = torch.stack([a, b.conj()], 1) * left
    return filtered.addcmul_(torch.stack([b, d], 1), right).mul_(power[:, None])
