"""The multichannel Wiener filter, refined by expectation-maximisation (Duong et al., 2010)."""

import torch
from torch import Tensor

from .signals import modulus

__all__ = ["wiener"]

_EPS, _CACHED = 1e-10, 2**17


def wiener(magnitude: Tensor, mixture: Tensor, *, iterations: int = 1) -> Tensor:
    """Share a mixture's STFT among sources whose magnitudes have been estimated.

    `magnitude` is [source, channel, frame, bin], `mixture` is complex [channel, frame, bin], and
    the result is complex [source, channel, frame, bin]. No iterations give the soft mask.
    """
    if iterations == 0:
        return _shares(magnitude) * mixture
    # Covariances of panned sources are nearly singular, and need float64. MPS has none.
    device = torch.device("cpu") if mixture.is_mps else mixture.device
    # The guards grow with a loud mixture, as if that had been scaled to a peak of 10.
    unit = (modulus(mixture).max() / 10).clamp_min(1).to(device).double().square()
    # Bins do not affect each other, and on a CPU a few of them fit in the cache.
    bins, found = mixture.shape[-1], mixture.new_empty(magnitude.shape, device=device)
    size = max(16, _CACHED * bins // magnitude.numel()) if device.type == "cpu" else bins
    for start in range(0, bins, size):
        band = slice(start, start + size)
        shares = _shares(magnitude[..., band]).to(device).double()
        x = mixture[..., band].to(device).to(torch.complex128)
        y = _first_in_stereo(shares, x, unit) if len(x) == 2 else _refine(shares * x, x, unit)
        for _ in range(iterations - 1):
            y = _refine(y, x, unit)
        found[..., band] = y
    return found.to(mixture.device)


def _shares(magnitude: Tensor) -> Tensor:
    share = magnitude + _EPS  # a bin that no source claims is shared equally
    return share / share.sum(0)


def _refine(sources: Tensor, mixture: Tensor, unit: Tensor) -> Tensor:
    """Fit each source's power and spatial covariance, then filter the mixture with them.

    Axes: source s, channels a and b, frame t, bin f.
    """
    power = modulus(sources).square().mean(1)  # [s, t, f]
    spatial = torch.einsum("satf,sbtf->sfab", sources, sources.conj())
    spatial = spatial / (_EPS * unit + power.sum(1))[..., None, None]
    covariance = torch.einsum("stf,sfab->tfab", power.to(spatial.dtype), spatial)
    covariance.diagonal(dim1=-2, dim2=-1).add_(_EPS**0.5 * unit)
    whitened = torch.linalg.solve(covariance, mixture.permute(1, 2, 0)[..., None])[..., 0]
    return power[:, None] * torch.einsum("sfab,tfb->satf", spatial, whitened)


def _first_in_stereo(shares: Tensor, mixture: Tensor, unit: Tensor) -> Tensor:
    """`_refine` of `shares * mixture`, with each covariance [[a, b], [b*, d]] inverted in closed
    form. The shares are real, and so is most of the work."""
    energy = shares.square() * mixture.real.square().addcmul_(mixture.imag, mixture.imag)
    power = (energy[:, 0] + energy[:, 1]) / 2  # [source, frame, bin]
    weight = 1 / (_EPS * unit + power.sum(1, keepdim=True))
    a, d = (energy.sum(2, keepdim=True) * weight[:, None]).unbind(1)  # [source, 1, bin]
    cross, both = mixture[0] * mixture[1].conj(), shares[:, 0] * shares[:, 1]
    parts = [
        (both * x.contiguous()).sum(1, keepdim=True) * weight for x in (cross.real, cross.imag)
    ]
    mix_a, mix_d, *mix_parts = ((power * each).sum(0) for each in (a, d, *parts))  # [frame, bin]
    mix_a, mix_d = mix_a + _EPS**0.5 * unit, mix_d + _EPS**0.5 * unit
    inverse = 1 / (mix_a * mix_d - mix_parts[0].square() - mix_parts[1].square())
    b, mix_b = torch.complex(*parts), torch.complex(*mix_parts)
    left = (mix_d * mixture[0] - mix_b * mixture[1]) * inverse
    right = (mix_a * mixture[1] - mix_b.conj() * mixture[0]) * inverse
    filtered = torch.stack([a, b.conj()], 1) * left
    return filtered.addcmul_(torch.stack([b, d], 1), right).mul_(power[:, None])
